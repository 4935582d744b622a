"""Things of a person's size in one laser sweep, and the space that recent sweeps saw free."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import kernel
from autonomy.perception.scans import Sweep

REACH = 8.0
"""m. Farther hits are not looked at."""
BAND = 0.9
"""m. Nor are hits farther above or below the laser."""
BREAK, BREAK_PER_M = 0.1, 0.01
"""m, and m for each of range. Neighbouring hits farther apart lie on different surfaces."""
LIMB_GAP = 0.25
"""m. Surfaces nearer together than this may be an arm and a trunk."""
NARROWEST, WIDEST = 0.06, 0.75
"""m, of what shows of a person."""
FEWEST_HITS = 3
HALF_WIDTH, HALF_DEPTH = 0.18, 0.1
"""m from the middle of a trunk to its outline, and to the mean of the hits on it."""

BEARINGS = 720
"""Free space is kept in this many sectors."""
FREE_BEYOND, FREE_BESIDE = 0.12, 0.05
"""m. A place was free if all the beams within the second of it went on for the first."""
SAME_HEIGHT, NEAR_HEIGHT = 0.02, 0.5
"""m. Beams within the first of its height prove that, and those within the second hint at it."""
FURNITURE_DEPTH = 1.0
"""m. Lower beams prove it too if they went on for this, as they would not under a shelf."""

NO_SIGN, HINT, PROOF = 0, 1, 2
"""The grades of evidence that a place was free."""


class Views(NamedTuple):
    """What each of k sweeps saw free."""

    origins: Floats
    """(k, 3) m."""
    ranges: Floats
    """(k, BEARINGS) m in plan that every beam of a sector went; zero where that is not known."""
    slopes: Floats
    """(k, BEARINGS) the rise of those beams for each metre."""

    @classmethod
    def blank(cls, count: int) -> "Views":
        return cls(np.zeros((count, 3)), np.zeros((count, BEARINGS)), np.zeros((count, BEARINGS)))


class Figure(NamedTuple):
    """Something compact that stands in front of its surroundings."""

    centre: complex
    """m, x + iy."""
    width: float
    """m."""
    spot: tuple[float, float, float]
    """m. The hit in the middle of it."""
    seen_from: float
    """m. The laser's z."""
    evidence: int
    """The grade of evidence that it moves: it stands partly in space that was free."""
    bulge: float
    """m by which the middle third of its hits lies before the line through the other two."""
    is_detached: bool
    """Whether it joins nothing on either side, and has a background on one at least."""


def find_figures(origin: Floats, sweep: Sweep, evidence: Ints) -> list[Figure]:
    """The figures in `sweep`. `evidence` (n,) grades whether the place of each hit was free."""
    spans = np.empty((len(sweep.hit), 2), np.int64)
    shapes = np.empty((len(sweep.hit), 9))
    count = _cut(origin, sweep, evidence, spans)
    count = _describe(origin, sweep, evidence, spans[:count], shapes)
    return [
        Figure(complex(x, y), width, (a, b, c), float(origin[2]), int(grade), bulge, bool(detached))
        for x, y, width, a, b, c, grade, bulge, detached in shapes[:count].tolist()
    ]


@kernel
def record_view(origin: Floats, sweep: Sweep, silence: float, views: Views, slot: int) -> None:
    """Write `sweep` into `slot` of `views`. A beam with no return is free for `silence` m."""
    for axis in range(3):
        views.origins[slot, axis] = origin[axis]
    for sector in range(BEARINGS):
        views.ranges[slot, sector] = -1.0
    for beam in range(len(sweep.hit)):
        x, y = sweep.ends[beam, 0] - origin[0], sweep.ends[beam, 1] - origin[1]
        length, sector = math.sqrt(x * x + y * y), _sector(x, y)
        free = length if sweep.hit[beam] else silence
        if views.ranges[slot, sector] < 0 or free < views.ranges[slot, sector]:
            views.ranges[slot, sector] = free
            views.slopes[slot, sector] = (sweep.ends[beam, 2] - origin[2]) / length
    # A coarse laser leaves sectors between its beams, which take the shorter of their neighbours.
    for sector in range(BEARINGS):
        if views.ranges[slot, sector] < 0:
            after = views.ranges[slot, (sector + 1) % BEARINGS]
            views.ranges[slot, sector] = max(min(views.ranges[slot, sector - 1], after), 0.0)
            views.slopes[slot, sector] = views.slopes[slot, sector - 1]


@kernel
def grade_free(points: Floats, views: Views, slots: Ints, evidence: Ints) -> None:
    """Fill `evidence` (n,) with the best that a view in `slots` saw through each point (n, 3)."""
    for index in range(len(points)):
        evidence[index] = NO_SIGN
        for slot in slots:
            x = points[index, 0] - views.origins[slot, 0]
            y = points[index, 1] - views.origins[slot, 1]
            length = math.sqrt(x * x + y * y)
            if evidence[index] == PROOF or not FREE_BESIDE < length < REACH:
                continue
            sector = _sector(x, y)
            beyond = views.ranges[slot, sector] - length
            over = views.origins[slot, 2] + length * views.slopes[slot, sector] - points[index, 2]
            if beyond < FREE_BEYOND or abs(over) > NEAR_HEIGHT:
                continue
            spread = 1 + int(FREE_BESIDE / length * BEARINGS / (2 * math.pi))
            for other in range(sector - spread, sector + spread + 1):
                beyond = min(beyond, views.ranges[slot, other % BEARINGS] - length)
            if beyond >= FREE_BEYOND:
                is_proof = abs(over) <= SAME_HEIGHT or (over < 0 and beyond >= FURNITURE_DEPTH)
                evidence[index] = PROOF if is_proof else HINT


@kernel
def _sector(x: float, y: float) -> int:
    return int((math.atan2(y, x) / (2 * math.pi) + 1) * BEARINGS) % BEARINGS


@kernel
def _cut(origin: Floats, sweep: Sweep, evidence: Ints, spans: Ints) -> int:
    """Fill `spans` (n, 2) with the first and last beam of each compact surface. Gives how many."""
    count, last = 0, -1
    while last + 1 < len(sweep.hit):
        first = last = last + 1
        if not _is_near(origin, sweep, first):
            continue
        while last + 1 < len(sweep.hit) and _is_near(origin, sweep, last + 1):
            if _apart(sweep, last, last + 1) > BREAK + BREAK_PER_M * _range(origin, sweep, last):
                break
            last += 1
        if _apart(sweep, first, last) > WIDEST:
            count = _cut_intruders(sweep, evidence, first, last, spans, count)
        elif not (
            _is_hidden(origin, sweep, first, first - 1)
            and _is_hidden(origin, sweep, last, last + 1)
        ):
            count = _append(sweep, first, last, spans, count)
    return count


@kernel
def _cut_intruders(
    sweep: Sweep, evidence: Ints, first: int, last: int, spans: Ints, count: int
) -> int:
    """Add what is new in a wide surface: someone who brushes a wall, or two side by side."""
    end = first - 1
    while end < last:
        start = end = end + 1
        if evidence[start] == NO_SIGN:
            continue
        while end < last and evidence[end + 1] != NO_SIGN:
            end += 1
        width, middle = _apart(sweep, start, end), (start + end) // 2
        if width <= WIDEST:
            count = _append(sweep, start, end, spans, count)
        elif width <= 2 * WIDEST and end > start:
            count = _append(sweep, start, middle, spans, count)
            count = _append(sweep, middle + 1, end, spans, count)
    return count


@kernel
def _append(sweep: Sweep, first: int, last: int, spans: Ints, count: int) -> int:
    """Add a span, or join it to the one before if they could be one body. Gives the new count."""
    is_next = count > 0 and _apart(sweep, spans[count - 1, 1], first) < LIMB_GAP
    if is_next and _apart(sweep, spans[count - 1, 0], last) <= WIDEST:
        spans[count - 1, 1] = last
        return count
    spans[count, 0], spans[count, 1] = first, last
    return count + 1


@kernel
def _describe(origin: Floats, sweep: Sweep, evidence: Ints, spans: Ints, shapes: Floats) -> int:
    """Fill `shapes` (n, 9) with the fields of a `Figure`, less `seen_from`. Gives how many."""
    count = 0
    for index in range(len(spans)):
        first, last = spans[index, 0], spans[index, 1]
        width = _apart(sweep, first, last)
        total, spot = 0j, first
        hits = hints = proofs = 0
        for beam in range(first, last + 1):
            if _belongs(sweep, first, beam):
                total += _place(sweep, beam)
                hits += 1
                hints += evidence[beam] >= HINT
                proofs += evidence[beam] == PROOF
                spot = beam if 2 * beam <= first + last else spot
        if hits < FEWEST_HITS or width < NARROWEST:
            continue
        centre = _centre(origin, sweep, first, last, total / hits)
        shapes[count, 0], shapes[count, 1], shapes[count, 2] = centre.real, centre.imag, width
        for axis in range(3):
            shapes[count, 3 + axis] = sweep.ends[spot, axis]
        shapes[count, 6] = PROOF if proofs >= FEWEST_HITS else HINT * (hints >= FEWEST_HITS)
        shapes[count, 7] = _bulge(sweep, first, last, hits)
        before, after = _gap(origin, sweep, first, first - 1), _gap(origin, sweep, last, last + 1)
        shapes[count, 8] = min(abs(before), abs(after)) > LIMB_GAP and max(before, after) > 0
        count += 1
    return count


@kernel
def _belongs(sweep: Sweep, first: int, beam: int) -> bool:
    """Whether a beam within a span hit the figure. The background shows beside an arm."""
    return sweep.hit[beam] and _apart(sweep, first, beam) <= WIDEST


@kernel
def _bulge(sweep: Sweep, first: int, last: int, hits: int) -> float:
    """Of a span with so many `hits`, 3 or more, whose beams go anticlockwise."""
    third, seen = hits // 3, 0
    right = middle = left = 0j
    for beam in range(first, last + 1):
        if _belongs(sweep, first, beam):
            if seen < third:
                right += _place(sweep, beam) / third
            elif seen < hits - third:
                middle += _place(sweep, beam) / (hits - 2 * third)
            else:
                left += _place(sweep, beam) / third
            seen += 1
    return ((middle - right) * (left - right).conjugate()).imag / abs(left - right)


@kernel
def _gap(origin: Floats, sweep: Sweep, beam: int, other: int) -> float:
    """How far the hit of `beam` is from that of its neighbour; negative if that is the nearer."""
    if not 0 <= other < len(sweep.hit):
        return 0.0
    if not sweep.hit[other]:
        return math.inf
    behind = _range(origin, sweep, other) - _range(origin, sweep, beam)
    return math.copysign(_apart(sweep, beam, other), behind)


@kernel
def _centre(origin: Floats, sweep: Sweep, first: int, last: int, mean: complex) -> complex:
    """The middle of a body whose hits have this `mean`.

    Of one that is partly hidden, the mean moves with the shadow's edge; its own outline does not.
    """
    away = mean - complex(origin[0], origin[1])
    away *= 1 / abs(away)
    across = ((_place(sweep, last) - _place(sweep, first)) * away.conjugate()).imag
    unseen = math.copysign(max(HALF_WIDTH - abs(across) / 2, 0.0), across)
    towards = int(_is_hidden(origin, sweep, last, last + 1)) - int(
        _is_hidden(origin, sweep, first, first - 1)
    )
    return mean + away * complex(HALF_DEPTH, towards * unseen)


@kernel
def _is_hidden(origin: Floats, sweep: Sweep, beam: int, other: int) -> bool:
    """Whether what `beam` hit may go on unseen, behind what its neighbour `other` hit."""
    if not 0 <= other < len(sweep.hit):
        return True
    return (
        sweep.hit[other] and _range(origin, sweep, other) < _range(origin, sweep, beam) - LIMB_GAP
    )


@kernel
def _is_near(origin: Floats, sweep: Sweep, beam: int) -> bool:
    is_level = abs(sweep.ends[beam, 2] - origin[2]) < BAND
    return sweep.hit[beam] and is_level and _range(origin, sweep, beam) < REACH


@kernel
def _range(origin: Floats, sweep: Sweep, beam: int) -> float:
    x, y = sweep.ends[beam, 0] - origin[0], sweep.ends[beam, 1] - origin[1]
    return math.sqrt(x * x + y * y)


@kernel
def _apart(sweep: Sweep, beam: int, other: int) -> float:
    gap = _place(sweep, beam) - _place(sweep, other)
    return math.sqrt(gap.real * gap.real + gap.imag * gap.imag)


@kernel
def _place(sweep: Sweep, beam: int) -> complex:
    return complex(sweep.ends[beam, 0], sweep.ends[beam, 1])
