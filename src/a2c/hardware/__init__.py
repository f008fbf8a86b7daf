"""Circuits, routing, the fairness audit and execution."""
