"""Trajectories for the controller to follow.

trajectory  `Trajectory`, and the reference that it gives at each instant
waypoints   `through_waypoints` and `Limits`
patterns    `circle` and `figure_eight`
polynomial  `solve`: minimum snap or jerk for given times

The other modules serve these. Nothing is imported here, because they all load numba.
"""
