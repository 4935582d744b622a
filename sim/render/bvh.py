"""A bounding volume hierarchy over triangles, split by the binned surface area heuristic.

The method is Wald's, "On fast construction of SAH-based bounding volume hierarchies".
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats32, Ints, Ints32
from autonomy.compiled import entry, subroutine

MAX_DEPTH = 96
"""No leaf lies deeper, so a traversal stack of this length cannot overflow."""
_SAH_DEPTH = MAX_DEPTH - 32  # Below this, nodes are halved, which ends within 31 levels.
_LEAF_SIZE = 4
_BINS = 16
_BINNED_TRIANGLES = 4096  # A larger node chooses its split from an even sample.
_PADDING = 1e-5  # m. Boxes grow by this much, so that rounding never hides a triangle.


class Bvh(NamedTuple):
    """Node 0 is the root, and the children of a node are neighbours."""

    boxes: Floats32
    """(m, 6) the low corner and then the high corner of each node."""
    links: Ints32
    """(m, 2) a leaf's first triangle and their count; or the first child and −1 − split axis."""
    triangles: Floats32
    """(n, 3, 3) in the order of the leaves."""
    source: Ints
    """(n,) where each triangle stood in the input."""


def build_bvh(triangles: Floats32) -> Bvh:
    """The hierarchy over `triangles` (n, 3, 3). With none, the root is an empty leaf."""
    triangles = np.asarray(triangles, np.float32).reshape(-1, 3, 3)
    if not np.isfinite(triangles).all():
        raise ValueError("every corner of a triangle must be finite")
    a, b, c = triangles[:, 0], triangles[:, 1], triangles[:, 2]
    low = np.minimum(np.minimum(a, b), c) - _PADDING
    high = np.maximum(np.maximum(a, b), c) + _PADDING
    extents = np.concatenate([low, high], axis=1)
    source = np.arange(len(triangles))
    boxes = np.zeros((2 * len(triangles) + 1, 6), np.float32)
    links = np.zeros((len(boxes), 2), np.int64)
    links[0] = 0, len(triangles)
    bins = np.zeros((_BINS + 1, 8), np.float32)
    nodes = _split_nodes(extents, source, links, np.zeros((MAX_DEPTH, 2), np.int64), bins)
    boxes, links = boxes[:nodes].copy(), links[:nodes].copy()
    if len(triangles):
        _fit_boxes(extents, links, boxes)
    return Bvh(boxes, links.astype(np.int32), np.take(triangles, source, axis=0), source)


@entry
def _split_nodes(extents: Floats32, source: Ints, links: Ints, stack: Ints, bins: Floats32) -> int:
    """Split the root until leaves are small, reordering `extents` (n, 6) and `source` (n,).

    `stack` (node, depth) and `bins` are working space. Returns the number of nodes.
    """
    nodes = 1
    top = 1
    while top > 0:
        top -= 1
        node = stack[top, 0]
        depth = stack[top, 1]
        first = links[node, 0]
        end = first + links[node, 1]
        if end - first <= _LEAF_SIZE:
            continue
        axis, position = _choose_split(extents, first, end, bins)
        middle = _partition(extents, source, first, end, axis, position)
        if not first < middle < end or depth >= _SAH_DEPTH:
            middle = (first + end) // 2
        links[node, 0] = nodes
        links[node, 1] = -1 - axis % 3
        for start, stop in ((first, middle), (middle, end)):
            links[nodes, 0] = start
            links[nodes, 1] = stop - start
            stack[top, 0] = nodes
            stack[top, 1] = depth + 1
            nodes += 1
            top += 1
    return nodes


# A row of `bins` is a box, a count, and the cost of everything from that bin up. The last row
# holds the running union of a sweep.
_COUNT, _UPPER_COST = 6, 7


@subroutine
def _choose_split(extents: Floats32, first: int, end: int, bins: Floats32) -> tuple[int, float]:
    """The axis and the `_key` of the cheapest split.

    Size counts as a fourth axis: parting walls and floors from small things tightens many boxes.
    """
    stride = 1 + (end - first) // _BINNED_TRIANGLES
    used = min(_BINS, (end - first + 1) // 2)
    best_cost = np.inf
    best_axis = 0
    best_position = 0.0
    for axis in range(4):
        low = np.inf
        high = -np.inf
        for i in range(first, end, stride):
            low = min(low, _key(extents, i, axis))
            high = max(high, _key(extents, i, axis))
        if high == low:
            continue
        width = (high - low) / used
        for b in range(used):
            _empty(bins, b)
        for i in range(first, end, stride):
            b = min(int((_key(extents, i, axis) - low) / width), used - 1)
            _grow(bins, b, extents, i)
            bins[b, _COUNT] += 1
        _empty(bins, _BINS)
        for b in range(used - 1, 0, -1):
            bins[b, _UPPER_COST] = _sweep(bins, b)
        _empty(bins, _BINS)
        for b in range(1, used):
            cost = _sweep(bins, b - 1) + bins[b, _UPPER_COST]
            if cost < best_cost:
                best_cost = cost
                best_axis = axis
                best_position = low + b * width
    return best_axis, best_position


@subroutine
def _key(extents: Floats32, i: int, axis: int) -> float:
    """Twice the centre of a triangle's box along `axis`; or for axis 3, a measure of its size."""
    if axis < 3:
        return float(extents[i, axis] + extents[i, axis + 3])
    high = extents[i, 3] + extents[i, 4] + extents[i, 5]
    return float(np.sqrt(abs(high - extents[i, 0] - extents[i, 1] - extents[i, 2])))


@subroutine
def _empty(bins: Floats32, b: int) -> None:
    for k in range(3):
        bins[b, k] = np.inf
        bins[b, k + 3] = -np.inf
    bins[b, _COUNT] = 0


@subroutine
def _grow(boxes: Floats32, i: int, others: Floats32, j: int) -> None:
    for k in range(3):
        boxes[i, k] = min(boxes[i, k], others[j, k])
        boxes[i, k + 3] = max(boxes[i, k + 3], others[j, k + 3])


@subroutine
def _sweep(bins: Floats32, b: int) -> float:
    """Add bin `b` to the running union, and return its half area times its count."""
    _grow(bins, _BINS, bins, b)
    bins[_BINS, _COUNT] += bins[b, _COUNT]
    x = bins[_BINS, 3] - bins[_BINS, 0]
    y = bins[_BINS, 4] - bins[_BINS, 1]
    z = bins[_BINS, 5] - bins[_BINS, 2]
    return float((x * y + y * z + z * x) * bins[_BINS, _COUNT])


@subroutine
def _partition(
    extents: Floats32, source: Ints, first: int, end: int, axis: int, position: float
) -> int:
    """Move the triangles below `position` to the front, and return where the others start."""
    middle = first
    for i in range(first, end):
        if _key(extents, i, axis) < position:
            for k in range(6):
                extents[i, k], extents[middle, k] = extents[middle, k], extents[i, k]
            source[i], source[middle] = source[middle], source[i]
            middle += 1
    return middle


@entry
def _fit_boxes(extents: Floats32, links: Ints, boxes: Floats32) -> None:
    """Fill `boxes` from the leaves up: children always come after their parent."""
    for node in range(len(links) - 1, -1, -1):
        first = links[node, 0]
        count = links[node, 1]
        parts = extents if count > 0 else boxes
        for k in range(6):
            boxes[node, k] = parts[first, k]
        for i in range(first + 1, first + (count if count > 0 else 2)):
            _grow(boxes, node, parts, i)
