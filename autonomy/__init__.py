"""The flight stack: what would run on the vehicle. It imports nothing from the simulator."""
