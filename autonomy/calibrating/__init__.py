"""Calibrates an IMU, magnetometers and cameras' mounts (Qayyum 2015, §6.2.1).

docs/calibration.md has the methods.
"""

__all__ = ["corrections", "hand_eye", "iron", "standing"]
