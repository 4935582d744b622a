"""Vectors, rotations, poses and camera models."""
