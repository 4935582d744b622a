"""The frames and panes of a building's windows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sim.errors import InputError
from sim.world.builder import Builder, Span, around
from sim.world.spec import Glazed

HEIGHTS = (0.95, 2.4)
"""m above the floor. The hole in the wall."""
NEAR = 1.0
"""m. A point of `open_windows` opens the window whose middle is within this."""

_FRAME = (-0.2, -0.13)
"""m. The y of the frame, where the inside of the wall is y = 0."""
_BAR, _SILL = 0.05, 0.04
_PANE = 0.006
"""m. The thickness of glass."""


class Window(NamedTuple):
    wall: Builder
    x: Span

    @property
    def middle(self) -> list[float]:
        """In the world frame."""
        middle: list[float] = self.wall.to_world(
            (sum(self.x) / 2, sum(_FRAME) / 2, sum(HEIGHTS) / 2)
        ).tolist()
        return middle


def frame_window(wall: Builder, x: Span, thickness: float) -> Window:
    """A frame with a sill and a transom, in the hole from `x` by `HEIGHTS` in a wall."""
    low, high = HEIGHTS
    wall.box(x, (-thickness - 0.04, 0.025), (low, low + _SILL), "white")
    wall.box(x, _FRAME, (high - _BAR, high), "white")
    wall.box((x[0] + _BAR, x[1] - _BAR), _FRAME, (high - 0.42, high - 0.38), "white")
    for post in (x[0] + _BAR / 2, x[1] - _BAR / 2):
        wall.box(around(post, _BAR), _FRAME, (low + _SILL, high - _BAR), "white")
    return Window(wall, x)


def glaze(windows: Sequence[Window], spec: Glazed) -> None:
    """Put a pane in each of `windows` that `spec` does not leave open."""
    if spec.open_windows == "all":
        return
    middles = [window.middle for window in windows]
    opened = {_nearest(middles, point) for point in spec.open_windows}
    for index, (wall, x) in enumerate(windows):
        if index not in opened:
            # The pane's edges are sunk in the frame.
            across, up = (x[0] + 0.02, x[1] - 0.02), (HEIGHTS[0] + 0.02, HEIGHTS[1] - 0.02)
            wall.box(across, around(sum(_FRAME) / 2, _PANE), up, "glass")


def _nearest(middles: Sequence[list[float]], point: tuple[float, float, float]) -> int:
    index = min(range(len(middles)), key=lambda i: math.dist(middles[i], point))
    if math.dist(middles[index], point) > NEAR:
        given, nearest = (", ".join(f"{round(v, 2):g}" for v in p) for p in (point, middles[index]))
        raise InputError(
            f"world.open_windows: no window has its middle within {NEAR:g} m of [{given}]; "
            f"the nearest is at [{nearest}]"
        )
    return index
