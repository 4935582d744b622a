"""The true vehicle: its dynamics in free flight and in contact, and the wind on it."""

__all__ = ["battery", "conditions", "dynamics", "faults", "hull", "spec", "vehicle"]
