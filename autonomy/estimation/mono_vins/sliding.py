"""Two-way marginalization: which states leave the window, and when (Shen, algorithm 1)."""

import numpy as np

from autonomy.estimation.mono_vins.window import Window

MAX_STATES = 30
MAX_LANDMARKS = 200
RECENT_STATES = 3
"""The newest states stay whether they are fixed or not, since they give the velocity."""
FIXING_PARALLAX = 0.05
"""rad. The median parallax since the last fixed state that fixes another."""
FIXING_OVERLAP = 0.6
"""So does having under this share of the last fixed state's features left, as in a turn."""
FLOATING_GROUP = 3
"""States that are not fixed leave so many at a time, since one alone says nothing of the motion."""
OLD_STATES = 18
"""A landmark leaves with the oldest state. Its sightings in so many states go into the prior."""


class Slider:
    """Without `two_way`, every state counts as fixed, and so the oldest always leaves."""

    def __init__(self, window: Window, two_way: bool) -> None:
        self._window, self._two_way = window, two_way
        self._fixed = [True]

    def slide(self) -> None:
        """Call it after each solve."""
        window, fixed = self._window, self._fixed
        while len(fixed) < len(window):
            fixed.append(not self._two_way or self._has_moved(len(fixed)))
        floating = [k for k in range(1, len(fixed) - RECENT_STATES) if not fixed[k]]
        if len(floating) >= FLOATING_GROUP:
            seen = window.landmarks.seen
            window.absorb(seen & np.isin(np.arange(len(seen)), floating)[:, None])
            for index in reversed(floating):
                self._remove(index)
        while len(window) >= MAX_STATES:
            seen = window.landmarks.seen
            window.absorb(seen & seen[0] & (np.arange(len(seen)) < OLD_STATES)[:, None])
            self._remove(0)
        self._limit_landmarks()

    def _has_moved(self, index: int) -> bool:
        window = self._window
        last = index - 1 - self._fixed[::-1].index(True)
        moves = window.parallaxes(last, index)
        if len(moves) <= FIXING_OVERLAP * len(window.frames[last].ids):
            return True
        return bool(np.median(moves) > FIXING_PARALLAX)

    def _remove(self, index: int) -> None:
        self._window.marginalize(index)
        del self._fixed[index]

    def _limit_landmarks(self) -> None:
        """Those that left view longest ago go into the prior."""
        seen = self._window.landmarks.seen
        if (excess := seen.shape[1] - MAX_LANDMARKS) > 0:
            states_since = np.argmax(seen[::-1], axis=0)
            stalest = np.zeros(seen.shape[1], bool)
            stalest[np.argsort(-states_since, kind="stable")[:excess]] = True
            self._window.absorb(seen & stalest)
