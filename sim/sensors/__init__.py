"""Simulated sensors: they turn the true state into the messages that the stack receives."""

__all__ = ["camera_spec", "fault_spec", "interface", "spec", "suite"]
