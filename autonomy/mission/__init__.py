"""Missions: the `steps` that a user lists, and the `pilot` that flies them.

The pilot decides what is flown, and when to give up. The `helm` flies what needs no map, and the
`navigator` the rest: `goto` as a `trip` or a `dash`, `explore` as an `expedition`, and `search` as
a `sortie`.
"""

__all__ = ["corrected", "deck", "eyes", "geodetic", "orders", "pilot", "steps", "surroundings"]
