"""Writes a recording as a ROS 2 bag in MCAP, with standard messages."""

import heapq
import shutil
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from autonomy.calibration import SensorCalibration
from sim.formats.ros_messages import STORE, TOPICS, messages_of, motion, placements
from sim.formats.supplement import Carried
from sim.log import Delivery, Track

_READ_BACK = ("imu", "camera", "laser", "gps", "barometer", "magnetometer")
_FOR_EVER = QosTime(9223372036, 854775807)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _FOR_EVER,
    _FOR_EVER,
    QosLiveliness.AUTOMATIC,
    _FOR_EVER,
    False,
)
"""tf's listeners take static transforms only so."""


class BagWriter:
    """Sensors and messages come by their standard names. Each is written at its arrival."""

    def __init__(
        self,
        folder: Path,
        sensors: dict[str, SensorCalibration],
        name: str,
        tracks: dict[str, Track],
    ) -> None:
        self._folder, self._sensors = folder, sensors
        self.carried = {
            key: Carried(
                source=TOPICS[sensor.type].format(key),
                rest=sensor.model_dump(mode="json", exclude={"T_body_sensor", "lens"}),
            )
            for key, sensor in sensors.items()
            if sensor.type in _READ_BACK
        }
        self.written = {key for key, sensor in sensors.items() if sensor.type in TOPICS}
        self._writer = Writer(folder / name, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        self._connections: dict[str, Any] = {}
        self._poses = heapq.merge(*(motion(*each) for each in tracks.items()), key=lambda m: m[0])
        self._next = next(self._poses, None)
        self._write(0, "/tf_static", placements(sensors))

    def write(self, delivery: Delivery) -> None:
        arrival_ns, message = delivery
        self._write_poses(arrival_ns)
        for topic, each in messages_of(message, self._sensors[message.sensor]):
            self._write(arrival_ns, topic, each)

    def finish(self) -> None:
        self._write_poses(2**63)
        self._writer.close()
        for file in list(self._writer.path.iterdir()):
            shutil.move(file, self._folder)
        self._writer.path.rmdir()

    def _write_poses(self, until_ns: int) -> None:
        while self._next and self._next[0] <= until_ns:
            self._write(*self._next)
            self._next = next(self._poses, None)

    def _write(self, time_ns: int, topic: str, message: Any) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                kind,
                typestore=STORE,
                offered_qos_profiles=[_LATCHED] * (topic == "/tf_static"),
            )
        self._writer.write(self._connections[topic], time_ns, STORE.serialize_cdr(message, kind))
