"""Many flights: what varies between them, the workers that fly them, and their results."""

__all__ = ["campaigning", "plan", "results", "vary", "workers"]
