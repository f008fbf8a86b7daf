"""Settings: their types, what a resume may change, and the objects that they describe."""
