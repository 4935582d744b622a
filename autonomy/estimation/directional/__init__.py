"""The visual directional constraint, and `mono-directional`. See docs/methods/directional.md."""
