"""Which of the surfaces below are the floors of storeys, and which storey the vehicle is on."""

from autonomy.estimation.laser.surfaces import Surface

MIN_STOREY = 2.2
"""m. Two floors are at least so far apart, which a half landing is not from either."""
MIN_SPAN = 2.5
"""m. A floor has been seen over such a distance, which is more than a table's length."""
SAME_LEVEL = 0.3
"""m. A surface this near in height to a floor is part of it."""


class Storeys:
    def __init__(self) -> None:
        self.floor: Surface | None = None
        """Of the storey that it is on. At first, that is whatever it first sees below."""
        self._floors: list[Surface] = []
        self._first: Surface | None = None

    def pass_over(self, surface: Surface, z: float) -> bool:
        """Note the surface under the vehicle, which is at `z`. True if it is on another storey.

        It goes up to a storey when that floor is below it. It goes down to the floor below it
        once it has sunk past its own, and not when it merely flies out over a void.
        """
        before = self.floor
        if before is None:
            self.floor = self._first = surface
            self._promote(surface, [])
            return False
        self._consider(surface)
        for floor in self._floors:
            underfoot = abs(floor.height - surface.height) < SAME_LEVEL
            if underfoot and (floor.height > before.height or z < before.height):
                self.floor = floor
        assert self.floor
        return abs(self.floor.height - before.height) >= SAME_LEVEL

    def _consider(self, surface: Surface) -> None:
        """Make a wide surface a floor, in place of any narrower ones that are too near to it.

        What it started from may have been a table, but it cannot have been below the floor.
        """
        if surface.is_floor or surface.span < MIN_SPAN:
            return
        rivals = [f for f in self._floors if abs(f.height - surface.height) < MIN_STOREY]
        for rival in rivals:
            rise = surface.height - rival.height
            if rival.span >= surface.span or abs(rise) < SAME_LEVEL:
                return
            if rival is self._first and rise > 0:
                return
        self._promote(surface, rivals)

    def _promote(self, surface: Surface, rivals: list[Surface]) -> None:
        for rival in rivals:
            rival.is_floor = False
            self._floors.remove(rival)
        surface.is_floor = True
        self._floors.append(surface)
        if self.floor in rivals:
            self.floor = surface
