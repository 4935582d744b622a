"""Reads a log after the flight: errors, metrics and checks."""

__all__ = [
    "errors",
    "exploration",
    "floors",
    "initialization",
    "metrics",
    "search",
    "slam",
    "surfaces",
    "usage",
    "watching",
]
