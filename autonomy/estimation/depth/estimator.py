"""The `depth` estimator: range flow, the particles and the downward sensors, in one filter."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.depth.downward import Downward
from autonomy.estimation.depth.localization import Localization
from autonomy.estimation.depth.odometry import Odometry, the_depth_camera
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import EasedEstimator, the_imu
from autonomy.estimation.interface import Estimate
from autonomy.estimation.laser.standstill import Standstill
from autonomy.estimation.options import DepthOptions
from autonomy.geometry import se3
from autonomy.messages import DepthImage, Event, Message
from autonomy.perception.depth_grid import DepthGrid, Freshness

OVERDUE_S = 0.2
"""The wait for the next image, which does not count as time on the IMU alone."""


class DepthSource:
    def __init__(self, calibration: Calibration, options: DepthOptions) -> None:
        name, camera = the_depth_camera(calibration)
        self.sensors: tuple[str, ...] = (name,)
        self._grid, self._standstill = DepthGrid(camera.lens), Standstill(calibration)
        T_imu_cam = se3.inverse(the_imu(calibration)[1].mount) @ camera.mount
        self._odometry = Odometry(camera, self._grid, T_imu_cam)
        prior = calibration.prior_map if calibration.start else None
        self.field = prior.field if prior else None
        """None with no map, or no known start in it."""
        self.localization = (
            Localization(self.field, self._grid, T_imu_cam, options) if self.field else None
        )
        self._freshness = Freshness()

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, DepthImage)
        if not self._freshness.is_new(message):
            return False
        stamp_ns, cells = message.stamp_ns, self._grid.inverse_depth(message.depth)
        self._standstill.hold(stamp_ns, fusion)
        # Updates with one stamp are applied in the order of their sources' names.
        located = self.localization and self.localization.process(stamp_ns, cells, fusion, events)
        return self._odometry.process(stamp_ns, cells, fusion, events) or bool(located)


class DepthEstimator(EasedEstimator):
    _accel_vibration = 0.02
    """m/s²/√Hz. Near walls the rotors keep changing speed, and their tones alias to low rates."""

    def __init__(self, calibration: Calibration, options: DepthOptions) -> None:
        self._depth = DepthSource(calibration, options)
        super().__init__(calibration, [self._depth, Downward(calibration, self._depth.field)])

    @property
    def T_map_world(self) -> Floats:
        return self._depth.localization.T_map_world if self._depth.localization else np.eye(4)

    def estimate(self, stamp_ns: int) -> Estimate | None:
        estimate = super().estimate(stamp_ns)
        return estimate and estimate._replace(unaided_s=max(estimate.unaided_s - OVERDUE_S, 0.0))
