"""The `rgbd-inertial` estimator. See docs/methods/rgbd.md."""
