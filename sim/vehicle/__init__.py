"""The true vehicle: its dynamics in free flight and in contact, and the wind on it."""
