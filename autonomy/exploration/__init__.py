"""Deciding where to look next. See docs/methods/exploration.md."""
