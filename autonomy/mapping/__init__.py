"""SLAM and the occupancy map. Nothing is imported here, because they load numba and gtsam.

The *estimator's frame* (`est`) is smooth, drifts, and is what the controller flies in. The *map's
frame* is corrected by loop closures. Both begin as the world frame, and both have z up.
"""

__all__ = [
    "beams",
    "blocks",
    "distance",
    "gps_graph",
    "history",
    "interface",
    "joining",
    "laser_slam",
    "mapper",
    "nearest",
    "occupancy",
    "options",
    "pose_graph",
    "prior",
    "prior_field",
    "rolling",
    "system",
    "vi_map",
    "visual_slam",
]
