"""Simulators that train nothing, behind one protocol."""
