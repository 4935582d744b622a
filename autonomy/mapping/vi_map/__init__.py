"""The visual-inertial map: built in one flight, adjusted after it, and used by the next."""

__all__ = ["building", "localizing", "record"]
