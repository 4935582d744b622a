"""Odometry from one wide camera, with scale from a slow second one (Shen 2014, ch. 4)."""
