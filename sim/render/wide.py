"""The hierarchy regrouped for tiles: sixteen boxes or sixteen triangles to a record.

One run of vector instructions then compares all sixteen with a tile's frustum.
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats32, Ints, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES
from sim.render.bvh import Bvh
from sim.render.tiles import Records, new_records

WIDTH = LANES

NODE = np.dtype(
    [
        ("low", np.float32, (3, WIDTH)),  # NaN where there is no child.
        ("high", np.float32, (3, WIDTH)),
        ("child", np.int32, (WIDTH,)),  # A node, or −1 − a block.
    ]
)
BLOCK = np.dtype(
    [
        ("corners", np.float32, (3, 3, WIDTH)),  # NaN where there is no triangle.
        ("normal", np.float32, (3, WIDTH)),  # Unit.
        ("triangle", np.int32, (WIDTH,)),  # In the order of the binary hierarchy.
    ]
)


class WideBvh(NamedTuple):
    nodes: Records
    """Node 0 is the root."""
    blocks: Records


def widen(bvh: Bvh) -> WideBvh:
    """Make a block of each largest subtree that fits in one, and merge the nodes above them."""
    spans = np.zeros((len(bvh.links), 2), np.int64)
    _find_spans(bvh.links, spans)
    # Each wide node but the root stands for a binary node that is too large for a block.
    children = np.full((int(np.sum(spans[:, 1] > WIDTH)) + 1, WIDTH), -1)
    children = children[: _merge_nodes(bvh.boxes, bvh.links, spans, children)]
    is_node = (children >= 0) & (spans[children, 1] > WIDTH)
    is_block = (children >= 0) & ~is_node

    nodes = new_records(NODE, len(children))
    boxes = np.where(children[..., None] >= 0, bvh.boxes[children], np.nan).transpose(0, 2, 1)
    nodes["low"], nodes["high"] = boxes[:, :3], boxes[:, 3:]
    nodes["child"][is_node] = 1 + np.arange(is_node.sum())
    nodes["child"][is_block] = -1 - np.arange(is_block.sum())
    return WideBvh(nodes, _fill_blocks(bvh.triangles, spans[children[is_block]]))


def _fill_blocks(triangles: Floats32, spans: Ints) -> Records:
    triangles = np.concatenate([triangles, np.full((1, 3, 3), np.nan, np.float32)])
    normals = np.cross(*np.diff(triangles.astype(np.float64), axis=1).transpose(1, 0, 2))
    with np.errstate(invalid="ignore"):
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    lane = np.arange(WIDTH)
    members = np.where(lane < spans[:, 1:], spans[:, :1] + lane, -1)
    blocks = new_records(BLOCK, len(spans))
    blocks["corners"] = triangles.take(members, axis=0).transpose(0, 2, 3, 1)
    blocks["normal"] = normals.take(members, axis=0).transpose(0, 2, 1)
    blocks["triangle"] = members
    return blocks


@entry
def _find_spans(links: Ints32, spans: Ints) -> None:
    """The first triangle under each binary node, and their count."""
    for node in range(len(links) - 1, -1, -1):
        first = links[node, 0]
        is_leaf = links[node, 1] >= 0
        spans[node, 0] = first if is_leaf else spans[first, 0]
        spans[node, 1] = links[node, 1] if is_leaf else spans[first, 1] + spans[first + 1, 1]


@entry
def _merge_nodes(boxes: Floats32, links: Ints32, spans: Ints, children: Ints) -> int:
    """List, breadth first, the binary nodes under each wide node. Returns the number of these."""
    children[0, 0] = 0
    nodes = 1
    for node in range(len(children)):
        if node == nodes:
            break
        for count in range(1, WIDTH):
            largest = -1
            largest_area = -1.0
            for k in range(count):
                area = _half_area(boxes, children[node, k])
                if spans[children[node, k], 1] > WIDTH and area > largest_area:
                    largest, largest_area = k, area
            if largest < 0:
                break
            children[node, largest] = links[children[node, largest], 0]
            children[node, count] = children[node, largest] + 1
        for child in children[node]:
            if child >= 0 and spans[child, 1] > WIDTH:
                children[nodes, 0] = child
                nodes += 1
    return nodes


@subroutine
def _half_area(boxes: Floats32, node: int) -> float:
    x = boxes[node, 3] - boxes[node, 0]
    y = boxes[node, 4] - boxes[node, 1]
    z = boxes[node, 5] - boxes[node, 2]
    return float(x * y + y * z + z * x)
