"""The `fusion` estimator on two real flights with GPS, from the folder `QUADLOOP_DATA`.

python -m tools.gps_logs
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.geometry.geodesy import Place, to_world
from autonomy.messages import NS_PER_S, BarometricAltitude, GpsFix
from sim.evaluation.errors import interpolate
from sim.evaluation.usage import in_use
from sim.formats.euroc import read_euroc
from sim.log import Log, Recording
from sim.replaying import Playback
from sim.scenario.stack import StackSpec
from tools import pages

CYCLE_S, WITHHELD_S = 30, 8
FAULT_S = 124
"""The second flight's GPS is at fault from here to the end."""


def outages(folder: Path, first_s: float = CYCLE_S - WITHHELD_S) -> dict[str, Floats]:
    """The level error at each return of GPS, against the fix that returns and before it is used.

    The estimate is taken as a move from the last fix before, as is coasting on that fix's velocity.
    It is also taken as it stands, through the correction of the moment.
    """
    recording = read_euroc(folder)

    def is_withheld(message: object) -> bool:
        if not isinstance(message, GpsFix):
            return False
        seconds = (message.stamp_ns - recording.first_ns) / NS_PER_S - first_s
        return seconds >= 0 and seconds % CYCLE_S < WITHHELD_S

    kept = [d for d in recording.deliveries if not is_withheld(d.message)]
    fixes = [d.message for d in kept if isinstance(d.message, GpsFix)]
    stamps_ns, places = np.array([fix.stamp_ns for fix in fixes]), _level_positions(fixes)
    last = np.flatnonzero(np.diff(stamps_ns) > WITHHELD_S * NS_PER_S)
    playback = Playback(replace(recording, deliveries=kept), StackSpec(estimator="fusion"))
    corrections = _played(playback, stamps_ns[last + 1])
    before, after = (
        interpolate(playback.log().estimate, stamps_ns[rows]).position for rows in (last, last + 1)
    )
    corrected = np.einsum("nij,nj->ni", corrections[:, :2, :3], after) + corrections[:, :2, 3]
    moved, seconds = places[last + 1] - places[last], np.diff(stamps_ns)[last] / NS_PER_S
    coasted = np.array([fixes[row].velocity[:2] for row in last]) * seconds[:, None]
    errors = {
        "corrected": corrected - places[last + 1],
        "estimate": after[:, :2] - places[last + 1],
        "move": (after - before)[:, :2] - moved,
        "coasting": coasted - moved,
    }
    return {name: np.linalg.norm(error, axis=1) for name, error in errors.items()}


def glitch(folder: Path) -> dict[str, float]:
    recording = read_euroc(folder)
    log = _replayed(recording)
    readings = [d.message for d in recording.deliveries]
    pressure = [m for m in readings if isinstance(m, BarometricAltitude)]
    stamps_ns = np.array([m.stamp_ns for m in pressure])
    altitudes = np.array([m.altitude for m in pressure])
    apart = interpolate(log.estimate, stamps_ns).position[:, 2] - (altitudes - altitudes[0])
    fixes = np.array([(m.stamp_ns, m.altitude) for m in readings if isinstance(m, GpsFix)])
    gps_apart = fixes[:, 1] - np.interp(fixes[:, 0], stamps_ns, altitudes)
    during = stamps_ns >= FAULT_S * NS_PER_S
    refused = [
        ~use.believed[use.stamps_ns >= FAULT_S * NS_PER_S]
        for use in log.usage
        if use.source == "gps position"
    ]
    return {
        "height_m": float(np.nanmax(np.abs(apart[during]))),
        "height_before_m": float(np.nanmax(np.abs(apart[~during]))),
        "gps_height_m": float(np.abs(gps_apart - gps_apart[0]).max()),
        "rejected_percent": 100 * float(refused[0].mean()),
        "used_before_percent": 100 * float(in_use(log, "GPS", stamps_ns[~during]).mean()),
    }


def table() -> str:
    data = Path(os.environ["QUADLOOP_DATA"])
    whole = _replayed(read_euroc(data / "flight_quad106")).estimate.stamps_ns
    gaps, fault = outages(data / "flight_quad106"), glitch(data / "flight_f450_glitch")

    def spread(name: str) -> str:
        return f"{np.median(gaps[name]):.1f}, {gaps[name].max():.1f}"

    rows = [
        ["`flight_quad106`", "Has an estimate until, s", f"{whole[-1] / NS_PER_S:.0f}", "669"],
        ["", f"Error at {len(gaps['move'])} returns of GPS: median, worst, m", "", ""],
        ["", "– of the corrected estimate", spread("corrected"), "≤ 5"],
        ["", "– of the estimate", spread("estimate"), ""],
        ["", "– of its move since the last fix", spread("move"), ""],
        ["", "– of coasting at the last fix's velocity", spread("coasting"), ""],
        ["`flight_f450_glitch`", "Height from the barometer's, at most, m", "", ""],
        ["", "– of the estimate, through the fault", f"{fault['height_m']:.1f}", "≤ 5"],
        ["", "– of the estimate, before it", f"{fault['height_before_m']:.1f}", ""],
        ["", "– of GPS", f"{fault['gps_height_m']:.0f}", ""],
        ["", "Positions rejected during the fault, %", f"{fault['rejected_percent']:.0f}", ""],
        ["", "GPS in use before it, % of the time", f"{fault['used_before_percent']:.0f}", ""],
    ]
    return pages.table(["Flight", "Figure", "Measured", "Target"], rows)


def _replayed(recording: Recording) -> Log:
    playback = Playback(recording, StackSpec(estimator="fusion"))
    _played(playback, np.empty(0, np.int64))
    return playback.log()


def _played(playback: Playback, stamps_ns: Ints) -> Floats:
    """Play to the end. Returns `T_map_est` (n, 4, 4) as it was at those times."""
    corrections: list[Floats] = []
    while not (ending := playback.step()):
        if len(corrections) < len(stamps_ns) and playback.now_ns >= stamps_ns[len(corrections)]:
            assert playback.mapping
            corrections.append(playback.mapping.T_map_est)
    assert ending.outcome == "completed", ending
    return np.array(corrections)


def _level_positions(fixes: list[GpsFix]) -> Floats:
    """(n, 2) from the first."""
    places = [Place(**{key: getattr(fix, key) for key in Place.model_fields}) for fix in fixes]
    return np.array([to_world(place, places[0])[:2] for place in places])


if __name__ == "__main__":
    print(table())
