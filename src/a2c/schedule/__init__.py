"""Ramps, segments and the pullback, equalization, CEM and the guided search."""
