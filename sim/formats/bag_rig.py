"""Which topics of a bag are which sensors, and their calibration."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import (
    CameraCalibration,
    GpsCalibration,
    ImuCalibration,
    MagnetometerCalibration,
    MountCalibration,
    SensorCalibration,
)
from autonomy.geometry import se3
from autonomy.geometry.lenses import AnyLens
from sim.errors import InputError
from sim.formats.bag_messages import READERS, grey_of
from sim.formats.bag_survey import Survey
from sim.formats.euroc_sensor import UNCALIBRATED, SensorFile
from sim.formats.opencv_camera import from_matrix
from sim.formats.rig import Rig

BODY = "base_link"

_COMPRESSED = "/compressed"
_IMAGE_LEAVES = ("image_raw", "image_mono", "image_color", "image_rect", "image_rect_color")
"""What ROS's image pipeline makes of the first."""
_OTHERS = {"laser": "laser", "baro": "barometer"}
_logger = logging.getLogger(__name__)


def name_topics(path: Path, found: Survey, rig: Rig) -> dict[str, str]:
    """A sensor's name for each topic: by the rig's `rostopic`, and else in order of topic."""
    kinds = {name: READERS[topic.type][0] for name, topic in sorted(found.topics.items())}
    wishes = {name: camera.topic for name, camera in rig.cameras.items()}
    wishes |= {"imu0": rig.imu.topic} if rig.imu else {}
    names: dict[str, str] = {}
    for sensor, wish in wishes.items():
        its_kind = [topic for topic, kind in kinds.items() if kind == sensor[:3]]
        wanted = [t for t in its_kind if t.removesuffix(_COMPRESSED).strip("/") == wish.strip("/")]
        named = [topic for topic in its_kind if sensor in topic.split("/")]
        distinct = {_device(topic) for topic in its_kind}
        if chosen := wanted or sorted(named, key=_is_derived):
            names[chosen[0]] = sensor
        elif len(distinct) > (1 if wish else sum(other[:3] == sensor[:3] for other in wishes)):
            raise InputError(f"{path}: set {sensor}'s `rostopic` to one of {', '.join(its_kind)}.")
    counts: Counter[str] = Counter()
    for topic in sorted(kinds, key=_is_derived):
        while _device(topic) not in {_device(other) for other in names}:
            if (sensor := f"{kinds[topic]}{counts[kinds[topic]]}") not in names.values():
                names[topic] = sensor
            counts[kinds[topic]] += 1
    return names


def _device(topic: str) -> str:
    """The same for all the topics of one camera."""
    space, _, leaf = topic.removesuffix(_COMPRESSED).rpartition("/")
    return space if leaf in _IMAGE_LEAVES else f"{space}/{leaf}"


def _is_derived(topic: str) -> bool:
    return topic.rpartition("/")[2] in ("compressed", *_IMAGE_LEAVES[1:])


class BagRig:
    """The body is `base_link`, or else the first IMU, or else the first sensor."""

    def __init__(self, path: Path, found: Survey, rig: Rig, names: dict[str, str], is_ours: bool):
        self._path, self._found, self._rig, self._is_ours = path, found, rig, is_ours
        topics = sorted(names, key=lambda topic: (not names[topic].startswith("imu"), names[topic]))
        self._root, T_root_first = self._rooted(first := self._frame(topics[0]))
        root, T_root_body = self._rooted(BODY)
        self._T_body_root = se3.inverse(T_root_body if root == self._root else T_root_first)
        self._T_body_imu = self._T_body_root @ self._rooted(first)[1]
        self._T_body_first: Floats | None = None
        """Of the first camera."""

    def calibration(self, topic: str, name: str, rate_hz: float) -> SensorCalibration | None:
        """None for a camera of which too little is known. Ask in order of name."""
        root, T_root_sensor = self._rooted(self._frame(topic))
        mount = self._T_body_root @ T_root_sensor if root == self._root else None
        if (kind := READERS[self._found.topics[topic].type][0]) == "cam":
            return self._camera(topic, name, rate_hz, mount)
        if mount is None:
            _logger.warning("%s: tf_static does not place it, so it is put at the origin.", topic)
        placement: Any = {
            "rate_hz": rate_hz,
            "T_body_sensor": (np.eye(4) if mount is None else mount).tolist(),
        }
        if kind == "imu":
            return self._imu(topic, name, placement)
        if kind in _OTHERS:
            return MountCalibration.model_validate({"type": _OTHERS[kind], **placement})
        return (GpsCalibration if kind == "gps" else MagnetometerCalibration)(**placement)

    def _imu(self, topic: str, name: str, placement: dict[str, Any]) -> ImuCalibration:
        if self._rig.imu and name == "imu0":
            return ImuCalibration.model_validate(placement | self._rig.imu.noise)
        if not self._is_ours:
            _logger.warning("%s: with no --calibration of it, its noise is an autopilot's.", topic)
        noise = SensorFile(self._path, keys=UNCALIBRATED).noise()
        return ImuCalibration.model_validate(placement | noise)

    def _camera(
        self, topic: str, name: str, rate_hz: float, mount: Floats | None
    ) -> CameraCalibration | None:
        rig = self._rig
        lens = rig.cameras[name].lens if name in rig.cameras else self._lens(topic)
        if (
            name in rig.cameras
            and (told := rig.mount(name, self._T_body_imu, self._T_body_first)) is not None
        ):
            mount = told
        if lens is None or mount is None:
            lack = "camera_info" if lens is None else "tf_static from its frame to the IMU's"
            _logger.warning(
                "%s is left out: there is no %s, and no --calibration of that.", topic, lack
            )
            return None
        height, width = grey_of(self._found.topics[topic].first).shape
        if (width, height) != (lens.width, lens.height):
            raise InputError(
                f"{self._path}: {topic}: is {width}×{height} pixels, but its calibration is for "
                f"{lens.width}×{lens.height}. Use the one that was made for these images."
            )
        self._T_body_first = mount if self._T_body_first is None else self._T_body_first
        return CameraCalibration(rate_hz=rate_hz, T_body_sensor=mount.tolist(), lens=lens)

    def _lens(self, topic: str) -> AnyLens | None:
        space = topic.removesuffix(_COMPRESSED).rpartition("/")[0]
        info = self._found.infos.get(f"{space}/camera_info")
        if info is None:
            return None
        # ROS 1 has these in capitals.
        K, D, R, P = (getattr(info, key) for key in ("kdrp" if hasattr(info, "k") else "KDRP"))
        model, size = info.distortion_model, [info.width, info.height]
        if not K[0]:
            return None
        if "rect" in topic.removeprefix(space):
            if np.abs(R - np.eye(3).ravel()).max() > 1e-4 and R.any():
                _logger.warning("%s: rectification has turned it from its frame.", topic)
                return None
            K, D, model = P.reshape(3, 4)[:, :3].ravel(), D[:0], ""
        try:
            keys = from_matrix(size, K.tolist(), model, D.tolist())
        except ValueError as error:
            raise InputError(f"{self._path}: {space}/camera_info: {error}.") from None
        return SensorFile(self._path, keys=keys).lens()

    def _frame(self, topic: str) -> str:
        return str(self._found.topics[topic].first.header.frame_id).lstrip("/") or topic

    def _rooted(self, frame: str) -> tuple[str, Floats]:
        """The top of a frame's static tree, and its pose in that."""
        parents, T = self._found.parents, np.eye(4)
        for _ in range(len(parents) + 1):
            if frame not in parents:
                return frame, T
            frame, T = parents[frame][0], parents[frame][1] @ T
        raise InputError(f"{self._path}: tf_static goes in a circle through {frame!r:.40}.")
