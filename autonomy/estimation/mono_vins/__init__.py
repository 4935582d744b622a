"""Monocular visual-inertial odometry that needs no knowledge of its starting state."""

__all__ = ["anchoring", "estimator"]
