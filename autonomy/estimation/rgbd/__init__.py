"""The `rgbd-inertial` estimator. See docs/methods/rgbd.md."""

__all__ = ["source", "unaided"]
