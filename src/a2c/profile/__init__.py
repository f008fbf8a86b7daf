"""Hardness from an exact, semiclassical or learned trajectory, and its validation."""
