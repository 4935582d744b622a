"""All of a vehicle's sensors, each on its own clock, and the messages on their way."""

import heapq
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from autonomy.arrays import Floats
from autonomy.calibration import SensorCalibration
from autonomy.messages import NS_PER_S, Event, Message, to_ns
from autonomy.streams import stream
from sim.render.darkroom import Darkroom, Job, has_second_core
from sim.sensors.battery import BatterySensor
from sim.sensors.camera import CameraSensor
from sim.sensors.depth import DepthSensor
from sim.sensors.fault_spec import SensorFault
from sim.sensors.faults import Faults
from sim.sensors.features import FeatureSensor
from sim.sensors.flow import OpticalFlowSensor
from sim.sensors.gps import GpsSensor
from sim.sensors.imu import ImuSensor
from sim.sensors.interface import Sensor, Surroundings
from sim.sensors.laser import AltimeterSensor, LaserSensor
from sim.sensors.magnetometer import MagnetometerSensor
from sim.sensors.positioning import BarometerSensor, MocapSensor
from sim.sensors.sonar import SonarSensor
from sim.sensors.spec import CalibrationError, SensorSpec
from sim.sensors.thermal import ThermalSensor
from sim.timed import Timed

_MAKERS: dict[str, Callable[[str, Any, Surroundings, Any], Sensor]] = {
    "imu": ImuSensor,
    "camera": CameraSensor,
    "feature_camera": FeatureSensor,
    "depth": DepthSensor,
    "thermal": ThermalSensor,
    "optical_flow": OpticalFlowSensor,
    "laser": LaserSensor,
    "gps": GpsSensor,
    "barometer": BarometerSensor,
    "altimeter": AltimeterSensor,
    "sonar": SonarSensor,
    "magnetometer": MagnetometerSensor,
    "battery": BatterySensor,
    "mocap": MocapSensor,
}
_DRAWN = ("camera", "depth", "thermal", "optical_flow")
"""The types that need frames from the renderer."""

_Sent = tuple[Message | None, int]
"""A message, unless it is lost, and the ns by which a fault delays it."""


class SensorSuite:
    """Ties in time are broken by name, so the order in which sensors are listed never matters."""

    def __init__(
        self,
        specs: Mapping[str, SensorSpec],
        faults: Sequence[Timed],
        around: Surroundings,
        seed: int,
    ) -> None:
        self._seed = seed
        self._listed = [fault for fault in faults if isinstance(fault, SensorFault)]
        self._sensors = {
            name: _MAKERS[spec.type](name, spec, around, stream(seed, f"sensor/{name}"))
            for name, spec in sorted(specs.items())
        }
        self._timing = {name: (spec.rate_hz, to_ns(spec.latency)) for name, spec in specs.items()}
        self._faults = {
            name: Faults(own, spec.type, seed)
            for name, spec in specs.items()
            if (own := [fault for fault in self._listed if fault.sensor == name])
        }
        self._due = [(0, name, 0) for name in self._sensors]
        self._in_transit: list[tuple[int, str, int, Message | Job[_Sent]]] = []
        self._darkroom = Darkroom()
        self._drawn = {name for name, spec in specs.items() if spec.type in _DRAWN}
        # An OpenGL context belongs to the thread that made it.
        self._uses_opengl = any(getattr(s, "renderer", "") == "pyrender" for s in specs.values())

    def drawing_beside(self) -> AbstractContextManager[None]:
        """A block, round all polls, in which a second core draws the frames if there is one."""
        can = self._drawn and not self._uses_opengl and has_second_core()
        return self._darkroom.staffed() if can else nullcontext()

    def poll(self, now_ns: int, state_at: Callable[[int], Floats]) -> list[Message]:
        """Take the readings that are due, and return the messages that have arrived."""
        due, in_transit = self._due, self._in_transit
        while due[0][0] <= now_ns:
            due_ns, name, count = due[0]
            rate_hz, latency_ns = self._timing[name]
            # From the count, so that rounding cannot make the rate drift.
            heapq.heapreplace(due, (round((count + 1) * NS_PER_S / rate_hz), name, count + 1))
            arrival_ns, state = due_ns + latency_ns, state_at(due_ns)
            if name in self._drawn:
                job = self._darkroom.order(partial(self._take, name, due_ns, state.copy()))
                heapq.heappush(in_transit, (arrival_ns, name, count, job))
            else:
                self._send(arrival_ns, name, count, self._take(name, due_ns, state))
        arrived = []
        while in_transit and in_transit[0][0] <= now_ns:
            arrival_ns, name, count, item = heapq.heappop(in_transit)
            if isinstance(item, Job):
                self._send(arrival_ns, name, count, self._darkroom.collect(item))
            else:
                arrived.append(item)
        return arrived

    def _take(self, name: str, due_ns: int, state: Floats) -> _Sent:
        faults = self._faults.get(name)
        dark = faults.blacked_out(due_ns) if faults else False
        message = self._sensors[name].measure(due_ns, state, dark)
        return faults.apply(message, due_ns) if message and faults else (message, 0)

    def _send(self, arrival_ns: int, name: str, count: int, sent: _Sent) -> None:
        message, late_ns = sent
        if message:
            heapq.heappush(self._in_transit, (arrival_ns + late_ns, name, count, message))

    def calibrations(self, error: CalibrationError) -> dict[str, SensorCalibration]:
        return {
            name: sensor.calibration(error, stream(self._seed, f"calibration/{name}"))
            for name, sensor in self._sensors.items()
        }

    def events(self, until_ns: int) -> list[Event]:
        return [
            Event(int(stamp_ns), "fault", f"{fault.sensor}: {fault.kind} {edge}")
            for fault in self._listed
            for stamp_ns, edge in zip(fault.span_ns, ("begins", "ends"), strict=True)
            if stamp_ns <= until_ns
        ]
