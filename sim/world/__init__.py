"""Worlds: `spec` describes one, `build` makes its `scene`, `export` and `preview` show it."""

__all__ = ["build", "export", "listing", "preview", "scene", "spec"]
