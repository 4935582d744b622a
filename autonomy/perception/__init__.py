"""From images and scans to tracks, depths, scan matches, known places and people who walk."""

__all__ = [
    "dense_stereo",
    "depth_grid",
    "epipolar",
    "icp",
    "mesh_stereo",
    "movers",
    "outline",
    "patches",
    "places",
    "scans",
    "stereo",
    "tracker",
    "working",
]
