"""Scenarios: their schema, and how they are found, merged and read."""
