"""Simulated sensors: they turn the true state into the messages that the stack receives."""
