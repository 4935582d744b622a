"""Finding the places that the newest keyframe has come back to, and checking them by scans."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.mapping.laser_slam import edges
from autonomy.mapping.laser_slam.keyframes import Layers, thinned
from autonomy.mapping.laser_slam.search import Window, search
from autonomy.mapping.pose_graph import Closure, PoseGraph

LOOP_NODES = 20
"""A loop has at least so many keyframes."""
NEAR = 2.0
"""m. Keyframes within this of each other are likely to see the same."""
HEADING_LEVER = 0.5
"""m. In choosing the nearest keyframe, a radian of heading counts as this far."""
MAX_PASSES = 6
"""Of the earlier passes by a place, only so many of the nearest are considered."""
LOOK_WINDOW = Window(3.0, 0.8)
"""Round a keyframe whose image looks the same."""
NEIGHBOURS = 6
"""A candidate's map is made of so many keyframes before it and after it."""
TRAIL = 4
"""In a wide window, so many of the newest keyframes are sought as one, which is less ambiguous."""
MIN_SCORE = 0.5
"""Of the search."""
MAX_RIVAL = 0.85
"""A match is ambiguous if another answer has more than this share of its score."""
MIN_INLIER_SHARE = 0.5
MIN_INLIERS = 30
"""Pieces, which are each about 0.1 m of wall."""
ALTITUDE_SIGMA = 0.03
"""m, of the difference between two heights over one floor."""
UNTIED_SIGMA = 10.0
"""m, of the difference in height where there is no floor to go by."""


class Candidate(NamedTuple):
    node: int
    guess: Floats
    """(3,) the newest keyframe's pose from it."""
    window: Window


def nearby(graph: PoseGraph, layers: Layers) -> list[Candidate]:
    """The nearest keyframe of each earlier pass that may have come by here.

    Those of which the graph is least sure come first, since they have most to tell.
    """
    newest = len(layers.keyframes) - 1
    poses = np.array(graph.T_map_body)
    distances = np.linalg.norm(poses[:, :2, 3] - poses[newest, :2, 3], axis=1)
    turns = np.arccos(np.clip(poses[:, :3, 0] @ poses[newest, :3, 0], -1, 1))
    possible = eligible(layers) & (distances < NEAR + edges.WIDEST_WINDOW.shift)
    costs = np.where(possible, distances + HEADING_LEVER * turns, np.inf)
    found = []
    for _ in range(MAX_PASSES):
        node = int(costs.argmin())
        if costs[node] == np.inf:
            break
        costs[max(node - LOOP_NODES, 0) : node + LOOP_NODES] = np.inf
        covariance = edges.planar_part(graph.relative_covariance(node, newest))
        window = edges.window(covariance)
        if distances[node] < NEAR + window.shift:
            doubt = covariance[0, 0] + covariance[1, 1]
            found.append((-doubt, Candidate(node, layers.between(node, newest)[0], window)))
    return [candidate for _, candidate in sorted(found, key=lambda pair: pair[0])]


def eligible(layers: Layers) -> Bools:
    """Which keyframes (n,) the newest may close a loop with."""
    allowed = layers.comparable(len(layers.keyframes) - 1)
    allowed[-LOOP_NODES:] = False
    return allowed


def verify(layers: Layers, candidate: Candidate) -> Closure | None:
    """The closure, if the newest scan fits the candidate's surroundings well and in one way."""
    node, newest = candidate.node, len(layers.keyframes) - 1
    earlier, later = layers.keyframes[node], layers.keyframes[newest]
    around = np.flatnonzero(eligible(layers))
    target = layers.outline(around[np.abs(around - node) <= NEIGHBOURS], node)
    sought = later.seen.points
    if candidate.window.shift > edges.LEAST_WINDOW.shift:
        trail = np.flatnonzero(layers.comparable(newest))
        sought = thinned(layers.outline(trail[trail > newest - TRAIL][::-1], newest).points)
    found = search(target.points, sought, candidate.guess, candidate.window)
    if found.score < MIN_SCORE or found.rival > MAX_RIVAL * found.score:
        return None

    rise, rise_sigma = later.altitude - earlier.altitude, ALTITUDE_SIGMA
    if np.isnan(rise):
        rise, rise_sigma = layers.between(node, newest)[1], UNTIED_SIGMA
    planar, share = edges.refine(later, rise, target, found.pose)
    if share < MIN_INLIER_SHARE or share * len(later.seen.pieces) < MIN_INLIERS:
        return None
    if edges.rival(later, rise, target, candidate.guess, planar, share):
        return None
    return Closure(node, newest, *edges.spatial(earlier, later, planar, rise, rise_sigma**2))
