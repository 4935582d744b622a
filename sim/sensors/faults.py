"""What faults do to one sensor's messages."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import quat, vec3
from autonomy.messages import DepthImage, GpsFix, LaserScan, Message, MocapPose, Range, to_ns
from autonomy.streams import stream
from sim.sensors.fault_spec import (
    Bias,
    Blackout,
    ClockOffset,
    Delay,
    DepthDropout,
    Drop,
    ExtraNoise,
    Freeze,
    GpsJump,
    SensorFault,
)

Error = Callable[[tuple[int, ...]], Floats]
"""Gives what to add to a reading of some shape."""

_CHAIN = (DepthDropout, Blackout, Freeze, Bias, GpsJump, ExtraNoise, ClockOffset, Drop, Delay)
"""Faults act in this order, from the sensing element to the wire, however they are listed."""


class Faults:
    """Each fault has its own randomness, so it leaves the sensor's noise and other faults alone."""

    def __init__(self, faults: Sequence[SensorFault], sensor_type: str, seed: int) -> None:
        self._type = sensor_type
        self._last: Message | None = None
        self._faults: list[tuple[SensorFault, np.random.Generator, tuple[int, float]]] = []
        counts: Counter[str] = Counter()
        for fault in sorted(faults, key=lambda fault: (_CHAIN.index(type(fault)), fault.start)):
            counts[fault.kind] += 1
            rng = stream(seed, f"fault/{fault.sensor}/{fault.kind}/{counts[fault.kind]}")
            self._faults.append((fault, rng, fault.span_ns))
        self._blackouts = [fault.span_ns for fault in faults if isinstance(fault, Blackout)]

    def apply(self, message: Message, taken_ns: int) -> tuple[Message | None, int]:
        """A message as it is sent, or None if it is lost; and by how many ns it is late."""
        active = [(fault, rng) for fault, rng, (a, b) in self._faults if a <= taken_ns < b]
        if self._last is None or not any(isinstance(fault, Freeze) for fault, _ in active):
            self._last = message
        lost, late_ns = False, 0
        for fault, rng in active:
            match fault:
                case Freeze():
                    message = self._last._replace(stamp_ns=message.stamp_ns)
                case DepthDropout() if isinstance(message, DepthImage):
                    message = message._replace(depth=np.full_like(message.depth, np.nan))
                case Bias():
                    message = _spoil(message, fault.reading_of(self._type), _steady(fault.offset))
                case GpsJump():
                    message = _spoil(message, "position", _steady(fault.offset))
                case ExtraNoise():
                    error = _random(fault.sigma, rng)
                    message = _spoil(message, fault.reading_of(self._type), error)
                case ClockOffset():
                    message = message._replace(stamp_ns=message.stamp_ns + to_ns(fault.offset))
                case Drop():
                    lost |= rng.random() < fault.share
                case Delay():
                    late_ns += to_ns(fault.delay + fault.jitter * rng.random())
        return None if lost else message, late_ns

    def blacked_out(self, now_ns: int) -> bool:
        """A blackout is the sensor's own to act on, since a camera's exposure adapts to it."""
        return any(start <= now_ns < end for start, end in self._blackouts)


def _steady(offset: tuple[float, ...]) -> Error:
    return lambda shape: np.resize(offset, shape)


def _random(sigma: tuple[float, ...], rng: np.random.Generator) -> Error:
    return lambda shape: np.resize(sigma, shape) * rng.standard_normal(shape)


def _spoil(message: Message, reading: str, error: Error) -> Message:
    """`message` with an error added to one of `fault_spec.READINGS`."""
    match message, reading:
        case GpsFix() as fix, "position":
            from pymap3d import enu2geodetic

            place = enu2geodetic(*error((3,)), fix.latitude_deg, fix.longitude_deg, fix.altitude)
            latitude, longitude, altitude = map(float, place)
            return fix._replace(latitude_deg=latitude, longitude_deg=longitude, altitude=altitude)
        case MocapPose() as pose, "rotation_deg":
            turn = quat.exp(vec3.load(np.radians(error((3,))), 0))
            turned = quat.multiply(turn, quat.load(pose.q_world_xyzw, 0))
            return pose._replace(q_world_xyzw=np.array(turned))
        case MocapPose(), "position":
            fields = ["p_world"]
        case LaserScan(), "range":
            fields = ["ranges", "down", "up"]
        case Range(), "range":
            fields = ["distance"]
        case _:
            fields = [reading]
    floor = 0.0 if reading in ("range", "depth") else -np.inf
    return message._replace(**{f: _added(getattr(message, f), error, floor) for f in fields})


def _added(value: Any, error: Error, floor: float) -> Any:
    """The sum in `value`'s own type. What is missing (infinite or NaN) stays so."""
    total = np.maximum(value + error(np.shape(value)), floor)
    if not isinstance(value, np.ndarray):
        return float(total)
    return (np.clip(np.round(total), 0, 255) if value.dtype == np.uint8 else total).astype(
        value.dtype
    )
