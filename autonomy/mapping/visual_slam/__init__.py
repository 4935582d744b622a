"""SLAM for a vehicle that has only cameras: see docs/methods/visual-slam.md."""

__all__ = ["keyframes", "pnp", "slam", "verification"]
