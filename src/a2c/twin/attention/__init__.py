"""The default twin's network: one block of factored attention, and the fits that train it."""
