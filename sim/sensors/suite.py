"""All of a vehicle's sensors, each on its own clock, and the messages on their way."""

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from autonomy.arrays import Floats
from autonomy.calibration import SensorCalibration
from autonomy.messages import NS_PER_S, Event, Message, to_ns
from autonomy.streams import stream
from sim.sensors.camera import CameraSensor
from sim.sensors.imu import ImuSensor
from sim.sensors.interface import Sensor, Surroundings
from sim.sensors.positioning import BarometerSensor, GpsSensor, MocapSensor
from sim.sensors.ranging import AltimeterSensor, LaserSensor
from sim.sensors.spec import Blackout, CalibrationError, SensorSpec

_MAKERS: dict[str, Callable[[str, Any, Surroundings, Any], Sensor]] = {
    "imu": ImuSensor,
    "camera": CameraSensor,
    "laser": LaserSensor,
    "gps": GpsSensor,
    "barometer": BarometerSensor,
    "altimeter": AltimeterSensor,
    "mocap": MocapSensor,
}


class SensorSuite:
    """Ties in time are broken by name, so the order in which sensors are listed never matters."""

    def __init__(
        self,
        specs: Mapping[str, SensorSpec],
        faults: Sequence[Blackout],
        around: Surroundings,
        seed: int,
    ) -> None:
        self._seed, self._faults = seed, faults
        self._sensors = {
            name: _MAKERS[spec.type](name, spec, around, stream(seed, f"sensor/{name}"))
            for name, spec in sorted(specs.items())
        }
        self._timing = {name: (spec.rate_hz, to_ns(spec.latency)) for name, spec in specs.items()}
        self._blackouts = {name: [_span(f) for f in faults if f.sensor == name] for name in specs}
        self._due = [(0, name, 0) for name in self._sensors]
        self._in_transit: list[tuple[int, str, int, Message]] = []

    def poll(self, now_ns: int, state_at: Callable[[int], Floats]) -> list[Message]:
        """Take the readings that are due, and return the messages that have arrived."""
        due, in_transit = self._due, self._in_transit
        while due[0][0] <= now_ns:
            due_ns, name, count = due[0]
            rate_hz, latency_ns = self._timing[name]
            # From the count, so that rounding cannot make the rate drift.
            heapq.heapreplace(due, (round((count + 1) * NS_PER_S / rate_hz), name, count + 1))
            spans = self._blackouts[name]
            dark = any(start <= due_ns < end for start, end in spans) if spans else False
            if message := self._sensors[name].measure(due_ns, state_at(due_ns), dark):
                heapq.heappush(in_transit, (due_ns + latency_ns, name, count, message))
        arrived = []
        while in_transit and in_transit[0][0] <= now_ns:
            arrived.append(heapq.heappop(in_transit)[3])
        return arrived

    def calibrations(self, error: CalibrationError) -> dict[str, SensorCalibration]:
        return {
            name: sensor.calibration(error, stream(self._seed, f"calibration/{name}"))
            for name, sensor in self._sensors.items()
        }

    def events(self, until_ns: int) -> list[Event]:
        return [
            Event(int(stamp_ns), "fault", f"{fault.sensor}: {fault.kind} {edge}")
            for fault in self._faults
            for stamp_ns, edge in zip(_span(fault), ("begins", "ends"), strict=True)
            if stamp_ns <= until_ns
        ]


def _span(fault: Blackout) -> tuple[float, float]:
    end = math.inf if fault.duration is None else to_ns(fault.start + fault.duration)
    return to_ns(fault.start), end
