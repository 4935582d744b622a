"""How a flight begins: standing, thrown, or carried along a path."""

__all__ = ["placing", "spec"]
