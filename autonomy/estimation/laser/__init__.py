"""Odometry from a planar laser, and height from beams to the floor and the ceiling."""

__all__ = ["height", "mounting", "planar", "source", "standstill"]
