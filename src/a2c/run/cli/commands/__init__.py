"""One module for each `a2c` command, with `add_arguments` and `main`."""
