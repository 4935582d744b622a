"""Reads a log after the flight: errors, metrics and checks."""
