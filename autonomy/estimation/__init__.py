"""State estimation: one fusion filter, and the sources that feed it."""

from collections.abc import Callable

from autonomy.calibration import Calibration
from autonomy.estimation.interface import Estimate, Estimator, UnsuitableSensors

__all__ = ["ESTIMATORS", "Estimate", "Estimator", "UnsuitableSensors"]


def _fisheye_stereo(calibration: Calibration) -> Estimator:
    from autonomy.estimation.fisheye_stereo.source import FisheyeStereoSource
    from autonomy.estimation.fused import FusedEstimator

    return FusedEstimator(calibration, [FisheyeStereoSource(calibration)])


def _mocap(calibration: Calibration) -> Estimator:
    from autonomy.estimation.fused import FusedEstimator
    from autonomy.estimation.mocap import MocapSource

    return FusedEstimator(calibration, [MocapSource(calibration)])


ESTIMATORS: dict[str, Callable[[Calibration], Estimator]] = {
    "fisheye-stereo": _fisheye_stereo,
    "mocap": _mocap,
}
"""By name. Each raises `UnsuitableSensors` if the calibration lacks what it needs."""
