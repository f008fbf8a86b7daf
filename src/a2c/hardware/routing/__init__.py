"""Placing a cost layer on a device's couplers."""
