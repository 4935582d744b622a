"""SLAM on a scanning laser, over several floors (Shen, §3.3)."""

__all__ = ["search", "slam"]
