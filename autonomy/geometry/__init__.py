"""Vectors, rotations, poses and camera models."""

__all__ = ["cholesky", "geodesy", "lenses", "pencil", "quat", "rays", "se2", "se3", "so3", "vec3"]
