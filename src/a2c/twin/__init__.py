"""The neural twin: backbone, transformer, samplers and LightningModules."""
