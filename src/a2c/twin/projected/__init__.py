"""`model=transformer`: the paper's network alone, fitted to one exact step after another."""
