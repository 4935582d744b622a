"""Navigation on depth images alone (Fang et al. 2016, §4). See docs/methods/depth.md."""

__all__ = ["estimator", "odometry", "unaided"]
