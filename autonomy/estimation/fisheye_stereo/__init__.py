"""Odometry from one wide camera, with scale from a slow second one (Shen 2014, ch. 4)."""

__all__ = ["local_map", "pairing", "pose", "source", "stereo_rig"]
