"""The sensors of an EuRoC folder whose readings are rows of numbers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import (
    GpsCalibration,
    MagnetometerCalibration,
    MountCalibration,
    SensorCalibration,
)
from autonomy.messages import BarometricAltitude, GpsFix, Imu, MagneticField, Message
from sim.formats.euroc_sensor import SensorFile
from sim.formats.table import Table

FIX_3D = 3
"""Receivers count 0 or 1 for no fix, 2 for a level one, and 3 or more for one in space."""
VERTICAL_DILUTION = 2.0
"""The σ of a fix's height, over that of each level axis."""
EARTH_FIELD = (5.0, 500.0)
"""µT. The Earth's field is 22 to 67 strong, and a reading far outside that is in another unit."""
MAX_ALTITUDE = 20_000.0
"""m. A pressure in pascals is more."""
TESLA = 1e-6
"""Of the tables' unit."""


class Kind(NamedTuple):
    columns: tuple[str, ...]
    """After the stamp."""
    calibration: Callable[[SensorFile, float], SensorCalibration]
    """From the file and the rate."""
    message: Callable[[str, int, Floats], Message | None]
    """From the sensor's name, the stamp and a row."""
    check: Callable[[Table, Floats], None] = lambda table, rows: None
    tidy: Callable[[Table], Table] = lambda table: table


def _placement(file: SensorFile, rate_hz: float) -> dict[str, Any]:
    return {"rate_hz": rate_hz, "T_body_sensor": file.mount().tolist()}


def _fix(name: str, stamp_ns: int, row: Floats) -> GpsFix | None:
    """The table claims no accuracy and counts no satellites."""
    if row[6] < FIX_3D:
        return None
    latitude, longitude, altitude = row[:3].tolist()
    sigma = GpsCalibration.model_fields["position_noise"].default
    place = (latitude, longitude, altitude)
    return GpsFix(name, stamp_ns, *place, row[3:6].copy(), sigma, VERTICAL_DILUTION * sigma, 0)


def _blank_the_unfixed(table: Table) -> Table:
    """With no fix, receivers write NaN or nothing."""
    cells = [["0"] * len(row) if row[-1] in ("0", "1", "2") else row for row in table.cells]
    return replace(table, cells=cells)


def _check_degrees(table: Table, rows: Floats) -> None:
    nowhere = (np.abs(rows[:, :2]) > (90, 180)).any(axis=1) & (rows[:, 6] >= FIX_3D)
    for row in np.flatnonzero(nowhere)[:1]:
        raise table.error(
            row, "needs a latitude within ±90 and then a longitude within ±180 degrees"
        )


def _check_metres(table: Table, rows: Floats) -> None:
    if (typical := float(np.median(rows))) > MAX_ALTITUDE:
        raise table.error(
            0, f"holds about {typical:.0f}. Give an altitude in metres, not a pressure"
        )


def _check_microtesla(table: Table, rows: Floats) -> None:
    strength = float(np.median(np.linalg.norm(rows, axis=1)))
    if not EARTH_FIELD[0] < strength < EARTH_FIELD[1]:
        raise table.error(
            0, f"the field is {strength:.3g} strong. Give it in µT, where it is about 50"
        )


KINDS = {
    "imu": Kind(
        ("w_x", "w_y", "w_z", "a_x", "a_y", "a_z"),
        SensorFile.imu,
        lambda name, stamp_ns, row: Imu(name, stamp_ns, row[:3].copy(), row[3:].copy()),
    ),
    "gps": Kind(
        ("latitude", "longitude", "altitude", "v_east", "v_north", "v_up", "fix"),
        lambda file, rate_hz: GpsCalibration(**_placement(file, rate_hz)),
        _fix,
        _check_degrees,
        _blank_the_unfixed,
    ),
    "baro": Kind(
        ("altitude",),
        lambda file, rate_hz: MountCalibration(type="barometer", **_placement(file, rate_hz)),
        lambda name, stamp_ns, row: BarometricAltitude(name, stamp_ns, float(row[0])),
        _check_metres,
    ),
    "mag": Kind(
        ("m_x", "m_y", "m_z"),
        lambda file, rate_hz: MagnetometerCalibration(**_placement(file, rate_hz)),
        lambda name, stamp_ns, row: MagneticField(name, stamp_ns, TESLA * row),
        _check_microtesla,
    ),
}
"""By the name of the folder, without its number."""
