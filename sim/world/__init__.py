"""Worlds: `spec` describes one, `build` makes its `scene`, `export` and `preview` show it."""
