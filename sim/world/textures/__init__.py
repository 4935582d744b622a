"""Procedural textures. A painter takes a random generator and returns square sRGB bytes."""

__all__ = ["facades", "nature", "pictures", "surfaces"]
