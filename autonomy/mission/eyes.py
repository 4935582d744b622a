"""What a `search` sees: each image goes to its user with the pose at which it was taken."""

import numpy as np

from autonomy.calibration import Calibration
from autonomy.estimation.depth.odometry import the_depth_camera
from autonomy.estimation.interface import Estimate
from autonomy.estimation.unscented import POSITION, VELOCITY
from autonomy.mapping.history import SPAN_NS, PoseHistory
from autonomy.mapping.rolling import RollingMap
from autonomy.messages import DepthImage, Event, Message
from autonomy.mission.deck import Deck
from autonomy.perception.depth_grid import Freshness
from autonomy.search.lookout import Lookout

BLIND_NS = 350_000_000
"""It is blind when the last depth image that showed something is so old, plus a period."""


class Eyes:
    def __init__(self, calibration: Calibration, deck: Deck) -> None:
        assert calibration.prior_map
        self.prior, self.deck = calibration.prior_map, deck
        self._name, self._camera = the_depth_camera(calibration)
        self.map = RollingMap(self._camera)
        """In the world frame."""
        self.lookout = Lookout(calibration, self.prior.field)
        self.reach = 0.0
        """How far the last depth image that showed anything saw, m."""
        self._sensors = {self._name, *self.lookout.sensors}
        self._poses, self._freshness = PoseHistory(), Freshness()
        self._waiting: list[Message] = []
        self._sighted_ns = 0

    @property
    def events(self) -> list[Event]:
        return self.lookout.events

    def receive(self, message: Message) -> None:
        if message.sensor in self._sensors:
            oldest_ns = message.stamp_ns - SPAN_NS
            self._waiting = [*(m for m in self._waiting if m.stamp_ns >= oldest_ns), message]

    def advance(self, estimate: Estimate) -> None:
        """Take the newest estimate, and use the messages that have waited for it."""
        self._poses.add(estimate)
        messages = self._waiting
        self._waiting = [m for m in messages if m.stamp_ns > estimate.stamp_ns]
        for message in messages:
            if self._poses.covers(message.stamp_ns):
                self._use(message, estimate)

    def is_blind(self, now_ns: int) -> bool:
        return now_ns - self._sighted_ns > BLIND_NS + 1e9 / self._camera.rate_hz

    def _use(self, message: Message, estimate: Estimate) -> None:
        T_world_body = self._poses.T_est_body(message.stamp_ns)
        if isinstance(message, DepthImage) and message.sensor == self._name:
            if not self._freshness.is_new(message):
                return
            variances = np.linalg.det(estimate.covariance[POSITION:VELOCITY, POSITION:VELOCITY])
            T_world_cam = T_world_body @ self._camera.mount
            if reach := self.map.insert(message.depth, T_world_cam, abs(variances) ** (1 / 6)):
                self.reach, self._sighted_ns = reach, message.stamp_ns
        self.lookout.process(message, self.deck.T_map_world @ T_world_body)
