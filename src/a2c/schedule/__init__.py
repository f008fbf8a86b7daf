"""Ramps, segments and the pullback, equalization and CEM."""
