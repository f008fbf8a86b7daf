"""Config schema, pipeline, archive, W&B and the command line."""
