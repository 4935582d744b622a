"""Trajectories for the controller to follow.

trajectory  `Trajectory`, and the reference that it gives at each instant
waypoints   `through_waypoints` and `Limits`
patterns    `circle` and `figure_eight`
paths       `find_path`: RRT* in the occupancy map
pacing      `PacedCurve`: a trajectory that can wait
steering    references under a velocity command; `dodging` chooses one among people
polynomial  `solve`: minimum snap or jerk for given times

The other modules serve these. Nothing is imported here, because they all load numba.
"""

__all__ = [
    "b_spline",
    "dodging",
    "footprint",
    "heading",
    "local",
    "pacing",
    "paths",
    "patterns",
    "polyline",
    "polynomial",
    "primitives",
    "ramps",
    "shortening",
    "snap_timing",
    "space",
    "steering",
    "trajectory",
    "voronoi",
    "waypoints",
]
