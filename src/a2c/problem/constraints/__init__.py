"""Models with linear constraints: reading them, their optimum, and their penalties."""
