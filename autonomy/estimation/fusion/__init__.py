"""The `fusion` estimator: one filter on whichever sensors still work."""

__all__ = ["compass", "estimator", "gate", "gravity", "usage"]
