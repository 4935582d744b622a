"""Scenarios: their schema, and how they are found, merged and read."""

__all__ = ["authoring", "files", "library", "loader", "problems", "schema", "stack"]
