"""The visual directional constraint, and `mono-directional`. See docs/methods/directional.md."""

__all__ = ["constraint", "estimator", "source", "tracks"]
