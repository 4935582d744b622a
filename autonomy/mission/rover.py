"""Flies from node to node of a roadmap, which it keeps up to date, and faces where it is told."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.exploration.interface import Whereabouts
from autonomy.exploration.roadmap import Roadmap
from autonomy.geometry import se3, vec3
from autonomy.messages import Event
from autonomy.mission.corrected import yaw_of
from autonomy.mission.gaze import Gaze
from autonomy.mission.outfit import reach_of
from autonomy.mission.steps import Explore, Goto
from autonomy.mission.surroundings import Surroundings
from autonomy.mission.trip import Trip
from autonomy.mission.wayfinding import SNUG, Wayfinder
from autonomy.planning.trajectory import YAW
from autonomy.streams import stream

THERE = 0.1
"""m from a goal."""
PROGRESS = 0.1
"""It has moved once it is as far as this many seconds take it, at its speed or at 1 m/s."""
LONGEST_S = 86_400.0
COASTING_S = 0.3
"""It takes about twice as long to stop turning."""
SNUG_AHEAD = 0.7
"""m. So far before a snug place, it turns its narrowest side to the way."""


class Rover:
    """Places and bearings are in the map's frame."""

    def __init__(
        self,
        step: Explore,
        around: Surroundings,
        roadmap: Roadmap,
        reference: Floats,
        now_ns: int,
        events: list[Event],
    ) -> None:
        self._around, self._roadmap = around, roadmap
        limits = step.model_dump(include={"speed", "acceleration", "yaw_rate_deg", "clearance"})
        leg = Goto(position=roadmap.body.start, tolerance=THERE, timeout=LONGEST_S, **limits)
        self._router = Wayfinder(leg, around, stream(0, "planner"), roadmap)
        self._gaze = Gaze(around.sight, math.radians(step.yaw_rate_deg), reference[0, YAW])
        self._gaze.crabs = step.method != "plain-sdee"
        self.trip = Trip(self._router, reference, around, now_ns, events, self._gaze)
        self.trip.tells_of_paths, self.trip.dodging_speed = False, step.speed
        self.viewpoints = [np.array(roadmap.body.start)]
        """Of the camera, since the roadmap was refreshed."""
        self._progress = PROGRESS * min(step.speed, 1.0)
        self._moved_ns, self._moved_to = now_ns, roadmap.body.start

    def whereabouts(self) -> Whereabouts:
        T_map_est, reference = self._around.T_map_est, self.trip.reference
        return Whereabouts(
            vec3.of(se3.apply(T_map_est, reference[0, :YAW])),
            vec3.of(T_map_est[:3, :3] @ reference[1, :YAW]),
            float(reference[0, YAW]) + yaw_of(T_map_est) + self._around.sight.facing,
            float(reference[1, YAW]),
        )

    def survey(self) -> None:
        """Refresh the roadmap round what the camera has seen, and measure it from here."""
        self._refresh_round(np.array(self.viewpoints))
        self.viewpoints = self.viewpoints[-1:]
        here = self.whereabouts()
        self._roadmap.measure(here.position, here.velocity)

    def survey_all(self) -> Floats:
        """Spread the roadmap over all that is mapped. Gives the places (n, 3) that it reaches."""
        self.survey()
        places = np.empty((0, 3))
        while len(reached := self._roadmap.reached()) > len(places):
            places = self._roadmap.places(reached)
            self._refresh_round(places)
            self._roadmap.measure(self.whereabouts().position)
        return places

    def go_to(self, now_ns: int, node: int, place: Floats | None = None) -> None:
        """To a node, or to a `place` beside it. The roadmap has just been surveyed."""
        self._router.aim(node, place)
        self.trip.redirect(now_ns)

    def face(self, bearing: float | None) -> None:
        """None is along the way. So is any bearing, for one that does not crab, until it stops."""
        around, gaze, reference = self._around, self._gaze, self.trip.reference
        if gaze.crabs and self.trip.gap_within(SNUG_AHEAD) < SNUG:
            headings = gaze.course + around.slim_turns
            coasting_to = reference[0, YAW] + COASTING_S * reference[1, YAW]
            gaze.interest = headings[np.argmax(np.cos(headings - coasting_to))]
        elif bearing is None or not (gaze.crabs or self.trip.is_there()):
            gaze.interest = None
        else:
            gaze.interest = bearing - yaw_of(around.T_map_est) - around.sight.facing

    def still_ns(self, now_ns: int) -> int:
        """For how long it has got nowhere. It must be asked often."""
        position = self.whereabouts().position
        if math.dist(position, self._moved_to) > self._progress:
            self._moved_ns, self._moved_to = now_ns, position
        return now_ns - self._moved_ns

    def _refresh_round(self, places: Floats) -> None:
        reach = reach_of(self._around) * np.array([1.0, 1.0, 0.5])
        self._roadmap.refresh(places.min(axis=0) - reach, places.max(axis=0) + reach)
