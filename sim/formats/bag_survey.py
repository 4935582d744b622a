"""One pass through a ROS bag, for its stamps and for all its small messages."""

import logging
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from autonomy.arrays import Floats, Ints
from autonomy.messages import NS_PER_S
from sim.errors import InputError
from sim.formats.bag_messages import READERS, pose_of, quaternion, ranges_of, stamp_of, vector
from sim.formats.euroc import MAX_DURATION_S
from sim.formats.text import quoted

MAX_STEP_BACK_NS = NS_PER_S
"""Stamps that are less out of order are sorted."""
MIRRORS = ("/down", "/up")
"""The ends of the topics that hold a laser's mirrored beams."""

_TRUTH = re.compile(r"ground_?truth", re.IGNORECASE)
_POSES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped", "TransformStamped")
_logger = logging.getLogger(__name__)


@dataclass
class Topic:
    type: str
    first: Any
    """Of a GPS, the first that has a fix, if any has."""
    logged_ns: int
    """When its first message was written."""
    stamps: list[int] = field(default_factory=list)


@dataclass
class Survey:
    topics: dict[str, Topic] = field(default_factory=dict)
    """Those of sensors."""
    infos: dict[str, Any] = field(default_factory=dict)
    parents: dict[str, tuple[str, Floats]] = field(default_factory=dict)
    """Of each static frame, with `T_parent_frame`."""
    series: dict[str, dict[int, np.ndarray]] = field(default_factory=lambda: defaultdict(dict))
    """Velocities and mirrored beams, by topic and stamp."""
    truths: dict[str, dict[int, Floats]] = field(default_factory=lambda: defaultdict(dict))
    """Positions and quaternions, likewise."""


@contextmanager
def opened(path: Path) -> Iterator[AnyReader]:
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            yield reader
    except InputError:
        raise
    except Exception as error:  # It has a class for each layer, and lets those of codecs through.
        raise InputError(
            f"{path}: cannot be read as a ROS bag: {quoted(str(error), 100)}. "
            "If it was cut off, reindex it with ROS, or use `mcap recover`."
        ) from None


def survey(path: Path) -> Survey:
    found = Survey()
    with opened(path) as reader:
        if reader.message_count and reader.duration > MAX_DURATION_S * NS_PER_S:
            raise InputError(f"{path}: lasts over the limit of {MAX_DURATION_S // 3600} hours.")
        for connection, logged_ns, raw in reader.messages():
            name, kind = connection.topic, connection.msgtype
            if name in found.topics:
                topic = found.topics[name]
                topic.stamps.append(raw_stamp(raw, reader.is2))
                if lacks_a_fix(topic):
                    topic.first = reader.deserialize(raw, kind)
            elif _is_wanted(name, kind, found):
                _note(found, name, kind, reader.deserialize(raw, kind), logged_ns)
    return found


def lacks_a_fix(topic: Topic) -> bool:
    return topic.type.endswith("NavSatFix") and topic.first.status.status < 0


def is_usable(name: str, topic: Topic) -> bool:
    """If not, a warning says why. One odd topic should not spoil a bag."""
    problem = "it never has a fix" if lacks_a_fix(topic) else ""
    if min(topic.stamps) == max(topic.stamps):
        problem = "all its messages have one stamp"
    try:
        READERS[topic.type][1](name, topic.first)
    except ValueError as error:
        problem = str(error)
    if problem:
        _logger.warning("%s is left out: %s.", name, problem)
    return not problem


def raw_stamp(raw: bytes, is_ros2: bool) -> int:
    """A header's stamp follows ROS 1's sequence number, or CDR's four bytes."""
    form = "<II" if not is_ros2 else "<iI" if raw[1] & 1 else ">iI"
    seconds, nanoseconds = struct.unpack_from(form, raw, 4)
    return int(seconds * NS_PER_S + nanoseconds)


def in_order(path: Path, name: str, topic: Topic) -> Ints:
    """Its stamps, each once."""
    given = np.array(topic.stamps, np.int64)
    behind_ns = np.maximum.accumulate(given) - given
    if behind_ns.max() > MAX_STEP_BACK_NS:
        raise InputError(
            f"{path}: {name}: message {np.argmax(behind_ns > MAX_STEP_BACK_NS) + 1} is stamped "
            "over a second before an earlier one. Split the bag where its clock jumps."
        )
    stamps_ns = np.unique(given)
    if repeats := len(given) - len(stamps_ns):
        _logger.warning("%s: %d messages repeat a stamp, and are left out.", name, repeats)
    return stamps_ns


def _is_wanted(name: str, kind: str, found: Survey) -> bool:
    short = kind.rpartition("/")[2]
    return (
        kind in READERS
        or short in ("TwistStamped", "TwistWithCovarianceStamped")
        or (short == "CameraInfo" and name not in found.infos)
        or (short == "TFMessage" and name.endswith("tf_static"))
        or (short in _POSES and bool(_TRUTH.search(name)))
    )


def _note(found: Survey, name: str, kind: str, message: Any, logged_ns: int) -> None:
    if kind.endswith("LaserScan") and name.endswith(MIRRORS):
        found.series[name][stamp_of(message)] = ranges_of(message)
    elif kind in READERS:
        found.topics[name] = Topic(kind, message, logged_ns, [stamp_of(message)])
    elif kind.endswith("CameraInfo"):
        found.infos[name] = message
    elif kind.endswith("TFMessage"):
        for link in message.transforms:
            parent = link.header.frame_id.lstrip("/")
            found.parents[link.child_frame_id.lstrip("/")] = parent, pose_of(link.transform)
    elif "Twist" in kind:
        twist = getattr(message.twist, "twist", message.twist)
        found.series[name][stamp_of(message)] = vector(twist.linear)
    else:
        found.truths[name][stamp_of(message)] = _pose(message)


def _pose(message: Any) -> Floats:
    if hasattr(message, "transform"):
        return np.append(
            vector(message.transform.translation), quaternion(message.transform.rotation)
        )
    pose = getattr(message.pose, "pose", message.pose)
    return np.append(vector(pose.position), quaternion(pose.orientation))
