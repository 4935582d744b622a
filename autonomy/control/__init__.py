"""Control: from a reference and an estimate to rotor speeds."""

from collections.abc import Callable
from functools import partial

from autonomy.control.airframe import Airframe
from autonomy.control.geometric import STIFF, GeometricController
from autonomy.control.interface import Controller
from autonomy.control.linear import PID, LinearController, lqr_gains

__all__ = ["CONTROLLERS", "Airframe", "Controller", "airframe", "fallback", "geometric", "mixer"]

CONTROLLERS: dict[str, Callable[[Airframe], Controller]] = {
    "geometric": GeometricController,
    "stiff": partial(GeometricController, gains=STIFF),
    "pid": partial(LinearController, gains=PID),
    "lqr": lambda airframe: LinearController(airframe, lqr_gains()),
}
