"""The estimators by name. Each is imported only when it is built."""

from collections.abc import Callable
from typing import Any, NamedTuple

from autonomy.calibration import Calibration, DepthCalibration, ImuCalibration
from autonomy.estimation.interface import Estimator, UnsuitableSensors
from autonomy.estimation.options import (
    DepthOptions,
    FusionOptions,
    MonoVinsOptions,
    NoOptions,
    PatchEkfOptions,
    RgbdOptions,
)
from autonomy.settings import Settings


class Kind(NamedTuple):
    build: Callable[[Calibration, Any], Estimator]
    options: type[Settings] = NoOptions

    def __call__(self, calibration: Calibration, **options: Any) -> Estimator:
        """Raises `UnsuitableSensors` if the calibration lacks what it needs."""
        return self.build(calibration, self.options.model_validate(options))


def _fisheye_stereo(calibration: Calibration, _: NoOptions) -> Estimator:
    from autonomy.estimation.fisheye_stereo.source import FisheyeStereoSource
    from autonomy.estimation.fused import EasedEstimator, FusedEstimator

    # After a start in motion, the first corrections are of metres, and must come at once.
    kind = EasedEstimator if calibration.start and calibration.start.at_rest else FusedEstimator
    return kind(calibration, [FisheyeStereoSource(calibration)])


def _mono_vins(calibration: Calibration, options: MonoVinsOptions) -> Estimator:
    from autonomy.estimation.mono_vins.estimator import MonoVins

    return MonoVins(calibration, options)


def _laser(calibration: Calibration, _: NoOptions) -> Estimator:
    if not calibration.of_type(ImuCalibration):
        from autonomy.estimation.laser.planar import PlanarLaser

        return PlanarLaser(calibration)
    from autonomy.estimation.fused import FusedEstimator
    from autonomy.estimation.laser.height import HeightSource
    from autonomy.estimation.laser.source import LaserSource

    odometry, height = LaserSource(calibration), HeightSource(calibration)
    return FusedEstimator(calibration, [height, odometry], height.floor_height)


def _fusion(calibration: Calibration, options: FusionOptions) -> Estimator:
    from autonomy.estimation.fusion.estimator import FusionEstimator

    return FusionEstimator(calibration, options)


def _depth(calibration: Calibration, options: DepthOptions) -> Estimator:
    if not calibration.of_type(ImuCalibration):
        from autonomy.estimation.depth.unaided import UnaidedDepth

        return UnaidedDepth(calibration)
    from autonomy.estimation.depth.estimator import DepthEstimator

    return DepthEstimator(calibration, options)


def _patch_ekf(calibration: Calibration, options: PatchEkfOptions) -> Estimator:
    from autonomy.estimation.patch_ekf.estimator import PatchEkf

    return PatchEkf(calibration, options)


def _rgbd_inertial(calibration: Calibration, options: RgbdOptions) -> Estimator:
    if not any(
        camera.has_colour for camera in list(calibration.of_type(DepthCalibration).values())[:1]
    ):
        raise UnsuitableSensors("needs a sensor of type depth, with `colour: true`")
    if not calibration.of_type(ImuCalibration):
        from autonomy.estimation.rgbd.unaided import UnaidedRgbd

        return UnaidedRgbd(calibration)
    from autonomy.estimation.directional.estimator import DirectionalEstimator
    from autonomy.estimation.rgbd.source import RgbdSource

    return DirectionalEstimator(calibration, RgbdSource(calibration, options))


def _mono_directional(calibration: Calibration, _: NoOptions) -> Estimator:
    from autonomy.estimation.directional.estimator import DirectionalEstimator
    from autonomy.estimation.directional.source import MonoDirectional

    return DirectionalEstimator(calibration, MonoDirectional(calibration))


def _mocap(calibration: Calibration, _: NoOptions) -> Estimator:
    from autonomy.estimation.fused import FusedEstimator
    from autonomy.estimation.mocap import MocapSource

    return FusedEstimator(calibration, [MocapSource(calibration)])


ESTIMATORS = {
    "fisheye-stereo": Kind(_fisheye_stereo),
    "mono-vins": Kind(_mono_vins, MonoVinsOptions),
    "laser": Kind(_laser),
    "fusion": Kind(_fusion, FusionOptions),
    "depth": Kind(_depth, DepthOptions),
    "patch-ekf": Kind(_patch_ekf, PatchEkfOptions),
    "rgbd-inertial": Kind(_rgbd_inertial, RgbdOptions),
    "mono-directional": Kind(_mono_directional),
    "mocap": Kind(_mocap),
}
