"""The flight stack: what would run on the vehicle. It imports nothing from the simulator.

Only the two modules listed here are public. In the other packages, here and in `sim`, `__all__`
lists the names and modules that the rest of the tree takes, and these may change.
"""

__all__ = ["messages", "plugins"]
