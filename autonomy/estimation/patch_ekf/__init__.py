"""The `patch-ekf` estimator. See docs/methods/patch-ekf.md."""

__all__ = ["estimator", "failures"]
