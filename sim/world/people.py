"""People. A whole round of each walk is posed beforehand, so a query only blends two frames."""

from collections.abc import Sequence

import numpy as np

from autonomy.arrays import Floats
from autonomy.streams import stream
from sim.render.queries import Geometry
from sim.world.additions import Role
from sim.world.body import COVERINGS, pose
from sim.world.gait import Gait, walk
from sim.world.route import plan_route

_CORE_TEMPERATURE = 37.0
"""°C."""
_SHARE_OF_CORE = {"skin": 0.82, "hair": 0.55, "shirt": 0.56, "trousers": 0.47, "shoes": 0.3}
"""How far each covering's temperature is from the air's towards the body's core."""
_PALETTES = {
    "skin": [(0.68, 0.45, 0.34), (0.55, 0.33, 0.2), (0.33, 0.17, 0.09), (0.15, 0.075, 0.045)],
    "hair": [(0.015, 0.013, 0.012), (0.07, 0.035, 0.018), (0.3, 0.19, 0.07), (0.3, 0.3, 0.3)],
    "shirt": [
        (0.5, 0.04, 0.04),
        (0.04, 0.14, 0.45),
        (0.05, 0.25, 0.1),
        (0.7, 0.7, 0.68),
        (0.8, 0.25, 0.03),
        (0.7, 0.55, 0.06),
        (0.2, 0.07, 0.3),
        (0.25, 0.45, 0.62),
    ],
    "trousers": [(0.03, 0.055, 0.14), (0.025, 0.025, 0.03), (0.26, 0.2, 0.11), (0.11, 0.12, 0.13)],
    "shoes": [(0.015, 0.015, 0.015), (0.09, 0.04, 0.02), (0.55, 0.55, 0.55)],
}
"""Linear RGB albedos."""


def place_people(
    roles: Sequence[Role], ground: Geometry, air_temperature: float, seed: int
) -> tuple["Walker", ...]:
    """The people of `roles`, who walk on and keep clear of `ground`."""
    shares = np.array([_SHARE_OF_CORE[covering] for covering in COVERINGS])
    temperatures = air_temperature + shares * (_CORE_TEMPERATURE - air_temperature)
    people = []
    for index, role in enumerate(roles):
        gait = walk(role.spec, plan_route(role.spec, ground, role.key), ground)
        colours = _dress(stream(seed, f"world/people/{index}"))
        people.append(Walker(role, gait, colours, temperatures))
    return tuple(people)


class Walker:
    """A `scene.Person` who repeats a gait for ever."""

    def __init__(self, role: Role, gait: Gait, colours: Floats, temperatures: Floats) -> None:
        spec = role.spec
        self.colours = colours
        self.temperatures = temperatures
        self._delay = spec.delay
        if role.phase is not None:
            cycle = len(gait.track) - 1 - gait.repeat_from
            self._delay -= (gait.repeat_from + role.phase * cycle) * gait.interval
        self._interval = gait.interval
        self._repeat_from = gait.repeat_from
        self._frames = pose(gait.stance, spec.height)
        centres = gait.track + np.array([0, 0, spec.height / 2])
        self._centres: list[list[float]] = centres.tolist()
        self.top_speed = float(np.linalg.norm(np.diff(centres, axis=0), axis=1).max())
        self.top_speed /= gait.interval
        ends = self._frames[..., :6].reshape(len(centres), -1, 2, 3) - centres[:, None, None]
        self._radius = float((np.linalg.norm(ends, axis=-1) + self._frames[..., 6:]).max())

    def bounds(self, time_s: float) -> tuple[tuple[float, float, float], float]:
        frame, share = self._frame_at(time_s)
        (x, y, z), (to_x, to_y, to_z) = self._centres[frame], self._centres[frame + 1]
        centre = x + share * (to_x - x), y + share * (to_y - y), z + share * (to_z - z)
        return centre, self._radius

    def capsules(self, time_s: float) -> Floats:
        frame, share = self._frame_at(time_s)
        before: Floats = self._frames[frame]
        after: Floats = self._frames[frame + 1]
        return before + share * (after - before)

    def _frame_at(self, time_s: float) -> tuple[int, float]:
        """The frame before `time_s`, and the share of the way to the next."""
        elapsed = max(time_s - self._delay, 0.0) / self._interval
        frame = int(elapsed)
        share = elapsed - frame
        if frame > self._repeat_from:
            cycle = len(self._centres) - 1 - self._repeat_from
            frame = self._repeat_from + (frame - self._repeat_from) % cycle
        return frame, share


def _dress(rng: np.random.Generator) -> Floats:
    chosen = {name: palette[rng.integers(len(palette))] for name, palette in _PALETTES.items()}
    return np.array([chosen[covering] for covering in COVERINGS])
