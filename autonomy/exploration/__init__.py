"""Deciding where to look next. See docs/methods/exploration.md."""

__all__ = ["fit", "frontier", "interface", "plain", "record", "roadmap", "sdee"]
