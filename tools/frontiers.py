"""How often SDEE takes seen space for a frontier, in plane maps like those of Shen's figure 8.4.

python -m tools.frontiers
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.exploration import langevin
from autonomy.exploration.particles import Cloud
from autonomy.mapping.beams import Beams
from autonomy.mapping.occupancy import FREE, OccupancyMap
from tools import pages
from tools.floor_plans import REACH, Corners, box, offices, sweep, walls

COUNTS = (25, 50, 100, 150, 200, 400)
TRIALS = 100
EMITTED = 100
"""From each scan, before they are resampled."""
HEIGHT = 1.55

_PILLARS = [box(x, y, 0.6, 0.6) for x in range(2, 24, 4) for y in range(2, 16, 4)]
MAPS: dict[str, tuple[Floats, Corners]] = {
    "Corridors": (
        walls(
            [(30, 0), (0, 0), (0, 2.5), (8, 2.5), (8, 20)],
            [(10.5, 20), (10.5, 2.5), (18, 2.5), (18, 20)],
            [(20.5, 20), (20.5, 2.5), (30, 2.5)],
        ),
        [*((x, 1.25) for x in range(1, 20, 2)), *((9.25, y) for y in range(3, 10, 2))],
    ),
    "Offices": (
        offices(4, 3),
        [(x, y) for x in (2.5, 7.5) for y in (2.5, 7.5)] + [(5, 2.5), (7.5, 5), (5, 7.5)],
    ),
    "A hall with pillars": (
        walls(box(0, 0, 24, 16), *_PILLARS),
        [(x, y) for x in (1, 4, 8) for y in (1, 4, 8)],
    ),
}
"""The walls, and the places from which they have been scanned."""


class Scanned(NamedTuple):
    voxels: OccupancyMap
    scans: list[Beams]


def scanned(name: str) -> Scanned:
    plan, places = MAPS[name]
    voxels, scans = OccupancyMap(0.1), [sweep(plan, (x, y, HEIGHT)) for x, y in places]
    for scan in scans:
        voxels.insert(*scan)
    return Scanned(voxels, scans)


def trial(known: Scanned, count: int, seed: int) -> tuple[int, int]:
    """How many frontiers lie in seen space, and how many in unseen."""
    rng = np.random.default_rng(seed)
    cloud = Cloud(REACH, rng, dimensions=2)
    for scan in known.scans:
        cloud.emit(scan, EMITTED)
    cloud.resample(count)
    gas = langevin.Gas(REACH, upright=0.0)
    ends = langevin.fly(known.voxels.field(), gas, cloud.particles, rng).ends
    is_false = known.voxels.states(ends[cloud.remoteness(ends) > 1]) == FREE
    return int(is_false.sum()), int((~is_false).sum())


def table() -> str:
    rows = []
    for name in MAPS:
        known = scanned(name)
        area = np.count_nonzero(~known.voxels.known()[1]) * known.voxels.resolution**2
        totals = (np.sum([trial(known, n, s) for s in range(TRIALS)], axis=0) for n in COUNTS)
        rows.append([name, f"{area:.0f}", *(f"{false} / {true}" for false, true in totals)])
    return pages.table(["Map", "Seen, m²", *(f"{n} particles" for n in COUNTS)], rows)


if __name__ == "__main__":
    print(table())
