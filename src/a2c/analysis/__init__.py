"""Outcomes, intervals, plots and the report."""
