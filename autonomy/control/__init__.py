"""Control: from a reference and an estimate to rotor speeds."""

from collections.abc import Callable
from functools import partial

from autonomy.control.airframe import Airframe
from autonomy.control.geometric import STIFF, GeometricController
from autonomy.control.interface import Controller

__all__ = ["CONTROLLERS", "Airframe", "Controller"]

CONTROLLERS: dict[str, Callable[[Airframe], Controller]] = {
    "geometric": GeometricController,
    "stiff": partial(GeometricController, gains=STIFF),
}
