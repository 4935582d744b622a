"""State estimation: the fusion filter, its sources, and the whole estimators by name."""

from autonomy.estimation.catalogue import ESTIMATORS
from autonomy.estimation.interface import Estimate, Estimator, Initialization, UnsuitableSensors

__all__ = [
    "ESTIMATORS",
    "Estimate",
    "Estimator",
    "Initialization",
    "UnsuitableSensors",
    "belief",
    "depth",
    "directional",
    "filter",
    "fused",
    "fusion",
    "interface",
    "options",
    "patch_ekf",
    "unscented",
]
