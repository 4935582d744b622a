"""The `fusion` estimator: one filter on whichever sensors still work."""
