"""Control: from a reference and an estimate to rotor speeds."""

from collections.abc import Callable

from autonomy.control.airframe import Airframe
from autonomy.control.geometric import GeometricController
from autonomy.control.interface import Controller

__all__ = ["CONTROLLERS", "Airframe", "Controller"]

CONTROLLERS: dict[str, Callable[[Airframe], Controller]] = {"geometric": GeometricController}
