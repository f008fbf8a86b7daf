"""One module for each `a2c` command, with `EXAMPLES`, `add_arguments` and `main`."""
