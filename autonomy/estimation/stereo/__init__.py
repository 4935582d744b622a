"""Keyframe odometry from a stereo pair, as a source of the filter (Shen 2014, §5.4.3)."""

__all__ = ["source"]
