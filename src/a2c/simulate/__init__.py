"""The exact state vector and the semiclassical estimate."""
