"""Regression flights: many scenarios, judged by their own checks and against a baseline."""

__all__ = ["DEFAULT_TOLERANCE_PERCENT", "results", "suite"]

DEFAULT_TOLERANCE_PERCENT = 25.0
