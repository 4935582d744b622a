"""From a wanted thrust and torque to rotor speeds."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.control.airframe import Airframe
from autonomy.geometry.vec3 import Vec3

MIN_EVEN_SHARE = 0.5
"""Of an even share of the weight. If least squares leaves a rotor less, the load is spread anew."""


class Mixer(NamedTuple):
    allocation: Floats
    """(rotors, 4) squared speed for a unit of thrust and of torque about x, y and z."""
    lowest: float
    highest: float
    """Squared speeds."""


@kernel
def mix(mixer: Mixer, thrust: float, torque: Vec3, speeds: Floats) -> None:
    """Write the rotors' `speeds` (rad/s). When they saturate, yaw gives way first, then thrust.

    Roll and pitch come last and shrink together, because they decide where the thrust points.
    """
    allocation, lowest, highest = mixer
    count = len(allocation)
    tilt = squares = speeds  # Each is worked out from the last, in place.
    for i in range(count):
        tilt[i] = allocation[i, 1] * torque[0] + allocation[i, 2] * torque[1]

    # Some thrust fits all rotors as long as it fits every pair of them.
    tilt_share = 1.0
    for i in range(count):
        for j in range(count):
            gap = tilt[i] / allocation[i, 0] - tilt[j] / allocation[j, 0]
            room = highest / allocation[i, 0] - lowest / allocation[j, 0]
            if gap * tilt_share > room:
                tilt_share = room / gap
    for i in range(count):
        thrust = min(thrust, (highest - tilt_share * tilt[i]) / allocation[i, 0])
    for i in range(count):
        thrust = max(thrust, (lowest - tilt_share * tilt[i]) / allocation[i, 0])

    yaw_share = 1.0
    for i in range(count):
        squares[i] = allocation[i, 0] * thrust + tilt_share * tilt[i]
        yaw = allocation[i, 3] * torque[2]
        if yaw != 0.0:
            room = (highest if yaw > 0 else lowest) - squares[i]
            yaw_share = min(yaw_share, max(room / yaw, 0.0))

    for i in range(count):
        square = squares[i] + yaw_share * allocation[i, 3] * torque[2]
        # A NaN fails the comparison, so it gives idle and never full throttle.
        speeds[i] = math.sqrt(min(square, highest) if square > lowest else lowest)


def effectiveness(airframe: Airframe) -> Floats:
    """(4, rotors): the thrust and the torques that a unit of squared speed gives."""
    x, y, _ = airframe.rotor_positions.T
    lift = airframe.thrust_coefficient
    twist = -airframe.torque_coefficient * airframe.rotor_spins
    return np.array([np.full_like(x, lift), lift * y, -lift * x, twist])


def mixer_for(airframe: Airframe) -> Mixer:
    allocation = np.ascontiguousarray(np.linalg.pinv(effectiveness(airframe)))
    shares = allocation[:, 0] * airframe.thrust_coefficient
    if len(shares) > 4 and shares.min() * len(shares) < MIN_EVEN_SHARE:
        allocation[:, 0] = _fairest_shares(airframe) / airframe.thrust_coefficient
    return Mixer(allocation, airframe.idle_rotor_speed**2, airframe.max_rotor_speed**2)


def _fairest_shares(airframe: Airframe) -> Floats:
    """The shares (rotors,) of the thrust that give no torque, with the least as large as can be."""
    from scipy.optimize import linprog

    x, y, _ = airframe.rotor_positions.T
    balance = np.array([np.ones_like(x), x, y, airframe.rotor_spins])
    # The unknowns are the least share, and then what each rotor bears beyond it.
    best = linprog(
        c=[-1.0] + [0.0] * len(x),
        A_eq=np.column_stack([balance.sum(axis=1), balance]),
        b_eq=[1.0, 0.0, 0.0, 0.0],
        bounds=[(None, None)] + [(0.0, None)] * len(x),
    )
    shares: Floats = best.x[0] + best.x[1:]
    return shares
