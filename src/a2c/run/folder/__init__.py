"""The run folder: its layout, its manifest and its files."""
