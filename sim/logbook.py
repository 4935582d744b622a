"""Collects a `Log` while a flight or a replay runs."""

import math
from array import array
from collections.abc import Iterable

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation import Estimate, Estimator
from autonomy.estimation.interface import Fusing, Rigging, Tallying
from autonomy.messages import DepthImage, Event, Message
from sim.log import Log, Track
from sim.pictures import Frame

MAX_FRAMES = 16


class _Rows:
    """A growing track, in packed arrays: 88 bytes a row."""

    def __init__(self) -> None:
        self._stamps_ns, self._values = array("q"), array("d")

    def add(self, stamp_ns: int, position_velocity_attitude: Iterable[float]) -> None:
        self._stamps_ns.append(stamp_ns)
        self._values.extend(position_velocity_attitude)

    def track(self) -> Track:
        values = np.array(self._values).reshape(-1, 10)
        stamps_ns = np.array(self._stamps_ns, dtype=np.int64)
        return Track(stamps_ns, values[:, :3], values[:, 6:], values[:, 3:6])


class _Album:
    """Evenly spaced frames of the first sensor that offers any, however long the run turns out."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []
        self._offered, self._stride = 0, 1

    def offer(self, frame: Frame) -> None:
        if self.frames and frame.sensor != self.frames[0].sensor:
            return
        if self._offered % self._stride == 0:
            self.frames.append(frame)
        self._offered += 1
        if len(self.frames) > MAX_FRAMES:
            self.frames = self.frames[::2]
            self._stride *= 2


class Logbook:
    def __init__(self, sensors: Iterable[str]) -> None:
        self._estimate, self._truth, self._desired = _Rows(), _Rows(), _Rows()
        self._covariance = bytearray()
        self._cruise_ns = array("q")
        self._first: Estimate | None = None
        self._max_unaided_s = 0.0
        self._stamps = {name: array("q") for name in sensors}
        self._albums: dict[type, _Album] = {}
        self._depth_lost = array("d")

    def add_message(self, message: Message) -> None:
        self._stamps[message.sensor].append(message.stamp_ns)
        if isinstance(message, Frame):
            self._albums.setdefault(type(message), _Album()).offer(message)
        if isinstance(message, DepthImage):
            self._depth_lost.append(1 - float(np.mean(message.depth[::5, ::5] > 0)))

    def add_estimate(self, estimate: Estimate) -> None:
        self._first = self._first or estimate
        self._max_unaided_s = max(self._max_unaided_s, estimate.unaided_s)
        values = estimate.position + estimate.velocity + estimate.q_xyzw
        self._estimate.add(estimate.stamp_ns, values)
        self._covariance += estimate.covariance.tobytes()

    def add_truth(self, stamp_ns: int, state: Floats) -> None:
        self._truth.add(stamp_ns, state[:10].tolist())

    def add_reference(self, stamp_ns: int, reference: Floats, cruising: bool) -> None:
        (x, y, z, yaw), (vx, vy, vz, _) = reference[:2].tolist()
        self._desired.add(
            stamp_ns, (x, y, z, vx, vy, vz, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
        )
        if cruising:
            self._cruise_ns.append(stamp_ns)

    def log(self, events: list[Event], estimator: Estimator | None = None) -> Log:
        truth, desired = self._truth.track(), self._desired.track()
        return Log(
            estimate=self._estimate.track(),
            covariance=np.frombuffer(self._covariance).reshape(-1, 9, 9),
            truth=truth if len(truth) else None,
            desired=desired if len(desired) else None,
            events=sorted(events, key=lambda event: event.stamp_ns),
            sensor_stamps={name: np.array(s, dtype=np.int64) for name, s in self._stamps.items()},
            frames=[frame for album in self._albums.values() for frame in album.frames],
            cruise_ns=np.array(self._cruise_ns, dtype=np.int64),
            first_estimate=self._first,
            initialization=estimator.initialization if estimator else None,
            usage=estimator.usage() if isinstance(estimator, Fusing) else [],
            convergence_s=estimator.convergence_s() if isinstance(estimator, Rigging) else [],
            tally=estimator.tally if isinstance(estimator, Tallying) else None,
            depth_lost=float(np.mean(self._depth_lost)) if self._depth_lost else None,
            max_unaided_s=self._max_unaided_s if self._first else None,
        )
