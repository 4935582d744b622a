"""ROS 1 and ROS 2 bags with standard messages, by `rosbags`."""

import heapq
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

import numpy as np

from autonomy.arrays import Ints
from autonomy.calibration import Calibration, CameraCalibration, SensorCalibration
from autonomy.messages import NS_PER_S, GpsFix, Image, LaserScan, Message
from sim.errors import InputError
from sim.formats.bag_messages import READERS, bits_of, grey_of, stamp_of
from sim.formats.bag_rig import BagRig, name_topics
from sim.formats.bag_survey import MIRRORS, Survey, in_order, is_usable, opened, raw_stamp, survey
from sim.formats.euroc import MAX_RATE_HZ, common_span
from sim.formats.rig import Rig
from sim.log import Delivery, Recording, Track

MAX_SKEW_NS = 30 * NS_PER_S
"""Between two topics' delays from a stamp to its writing. More means two clocks."""
VELOCITY_NS = 60_000_000
"""A velocity goes with a GPS fix that is stamped within this."""

_VELOCITIES = ("vel", "velocity", "gps_vel", "fix_velocity")
_logger = logging.getLogger(__name__)


def read_bag(
    path: Path, rig: Rig, only: list[str] | None = None
) -> tuple[Recording, dict[str, str]]:
    """With the sensor of each topic. `only` lists the topics of an export, which are all known."""
    found = survey(path)
    found.topics = {
        name: topic
        for name, topic in found.topics.items()
        if (only is None or name in only) and is_usable(name, topic)
    }
    if not (names := name_topics(path, found, rig)):
        raise InputError(f"{path}: has no usable topic of type {', '.join(READERS)}.")
    placer = BagRig(path, found, rig, names, is_ours=only is not None)
    sensors: dict[str, SensorCalibration] = {}
    stamps: dict[str, Ints] = {}
    for topic, name in sorted(names.items(), key=lambda item: item[1]):
        stamps_ns = in_order(path, topic, found.topics[topic])
        if (rate_hz := NS_PER_S / float(np.median(np.diff(stamps_ns)))) > MAX_RATE_HZ:
            raise InputError(f"{path}: {topic}: comes at over the limit of {MAX_RATE_HZ} Hz.")
        if sensor := placer.calibration(topic, name, float(f"{rate_hz:.4g}")):
            sensors[name], stamps[topic] = sensor, stamps_ns
    if not sensors:
        raise InputError(f"{path}: none of its sensors is calibrated. Give --calibration.")
    if unused := found.topics.keys() - names.keys():
        _logger.warning("These topics are not used: %s.", ", ".join(sorted(unused)))
    _check_one_clock(path, found, list(stamps))
    first_ns, last_ns = common_span(path, stamps)
    names = {topic: names[topic] for topic in stamps}
    bits = {
        t: bits_of(t, found.topics[t].first) for t, name in names.items() if name.startswith("cam")
    }
    deliveries = _Deliveries(path, found, names, stamps, sensors, bits)
    truth = _truth(path, found)
    return Recording(Calibration(sensors=sensors), deliveries, first_ns, last_ns, truth), names


@dataclass(frozen=True)
class _Deliveries:
    """By stamp, and then by topic. Each iteration starts afresh."""

    path: Path
    found: Survey
    names: dict[str, str]
    stamps: dict[str, Ints]
    sensors: dict[str, SensorCalibration]
    bits: dict[str, int]
    """Of each camera's topic."""

    def __iter__(self) -> Iterator[Delivery]:
        order = heapq.merge(*(zip(s.tolist(), repeat(topic)) for topic, s in self.stamps.items()))
        velocities = {topic: self._velocities(topic) for topic in self.names}
        due: tuple[int, str] | None = next(order)
        early: dict[tuple[int, str], bytes] = {}
        with opened(self.path) as reader:
            ours = [each for each in reader.connections if each.topic in self.names]
            for connection, _, raw in reader.messages(ours):
                key = raw_stamp(raw, reader.is2), connection.topic
                if due and key >= due:
                    early.setdefault(key, raw)
                while due and due in early:
                    stamp_ns, topic = due
                    given = reader.deserialize(early.pop(due), self.found.topics[topic].type)
                    if message := self._message(topic, given, *velocities[topic]):
                        yield Delivery(stamp_ns, message)
                    due = next(order, None)

    def _message(
        self, topic: str, given: object, stamps_ns: Ints, velocities: np.ndarray
    ) -> Message | None:
        name = self.names[topic]
        try:
            if topic in self.bits:
                return self._checked(
                    topic, Image(name, stamp_of(given), grey_of(given, self.bits[topic]))
                )
            message = READERS[self.found.topics[topic].type][1](name, given)
        except ValueError as error:
            raise InputError(f"{self.path}: {topic}: {error}.") from None
        if isinstance(message, LaserScan):
            down, up = (self.found.series.get(topic + end, {}) for end in MIRRORS)
            stamp_ns, none = message.stamp_ns, message.down
            return message._replace(down=down.get(stamp_ns, none), up=up.get(stamp_ns, none))
        if isinstance(message, GpsFix) and len(stamps_ns):
            gaps_ns = np.abs(stamps_ns - message.stamp_ns)
            if gaps_ns.min() <= VELOCITY_NS:
                return message._replace(velocity=velocities[gaps_ns.argmin()])
        return message

    def _checked(self, topic: str, image: Image) -> Image:
        camera = self.sensors[image.sensor]
        assert isinstance(camera, CameraCalibration)
        if image.pixels.shape != (camera.lens.height, camera.lens.width):
            raise InputError(f"{self.path}: {topic}: its images change their size.")
        return image

    def _velocities(self, topic: str) -> tuple[Ints, np.ndarray]:
        """From a topic beside a fix's."""
        beside = (f"{topic.rpartition('/')[0]}/{name}" for name in _VELOCITIES)
        series = next((self.found.series[name] for name in beside if name in self.found.series), {})
        return np.array(list(series), np.int64), np.array(list(series.values()))


def _check_one_clock(path: Path, found: Survey, topics: list[str]) -> None:
    delays = {name: found.topics[name].logged_ns - found.topics[name].stamps[0] for name in topics}
    ahead, behind = min(topics, key=delays.__getitem__), max(topics, key=delays.__getitem__)
    if (skew_ns := delays[behind] - delays[ahead]) > MAX_SKEW_NS:
        raise InputError(
            f"{path}: the stamps of {behind} are {skew_ns / NS_PER_S:,.0f} s behind those of "
            f"{ahead}. All must be of one clock."
        )


def _truth(path: Path, found: Survey) -> Track | None:
    if not found.truths:
        return None
    stamps_ns, rows = map(
        np.array, zip(*sorted(found.truths[min(found.truths)].items()), strict=True)
    )
    lengths = np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    if not (np.isfinite(rows).all() and np.abs(lengths - 1).max() < 0.01):
        raise InputError(f"{path}: {min(found.truths)}: holds a pose that is none.")
    return Track(stamps_ns, rows[:, :3], rows[:, 3:] / lengths)
