"""The stages as plain functions. `api` calls them in memory, and `run` with files."""
