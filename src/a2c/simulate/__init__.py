"""The exact state vector, the semiclassical estimate and the guided search."""
