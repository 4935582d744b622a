"""The folder `quadloop/` of an export: what the stack knew, and the standard format cannot say."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError

from autonomy.arrays import Floats, Ints
from autonomy.calibration import Calibration
from autonomy.messages import NS_PER_S, GpsFix, to_ns
from sim.errors import InputError
from sim.formats.recording import RECORDING_FILE, Recorder, read_recording
from sim.formats.table import read_table, write_rows
from sim.formats.timing import Merged, Retimed
from sim.formats.versions import UNSTATED, check_version
from sim.formats.yaml_file import dump_yaml, read_yaml
from sim.log import Delivery, Recording
from sim.scenario.problems import describe

FORMAT_VERSION = 1
FOLDER, INDEX_FILE = "quadloop", "export.yaml"

_COLUMNS = ("delay_s",)
_GPS_COLUMNS = ("delay_s", "horizontal_sigma", "vertical_sigma", "satellites")


class Carried(BaseModel, frozen=True):
    """A sensor whose readings are in the standard format."""

    source: str
    """Its folder or its topic."""
    rest: dict[str, Any]
    """Of its calibration."""


class Index(BaseModel, frozen=True):
    format: Literal["quadloop-export"] = "quadloop-export"
    format_version: int = FORMAT_VERSION
    last_ns: int
    sensors: dict[str, Carried]
    told: dict[str, Any]
    """The start, the origin, and the sensors whose readings are in the supplement."""


def read_index(export: Path) -> Index | None:
    """None for data that quadloop did not write."""
    if not (path := export / FOLDER / INDEX_FILE).is_file():
        return None
    tree = read_yaml(path)
    if isinstance(tree, dict):
        check_version(path, tree.get("format_version", UNSTATED), FORMAT_VERSION)
    try:
        return Index.model_validate(tree)
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error, tree)}. Export the run again.") from None


def supplemented(
    recording: Recording, sources: dict[str, str], export: Path, index: Index
) -> Recording:
    """As the flight's stack had it. `sources` gives the sensor that was read from each source."""
    folder = export / FOLDER
    kept = {name: each for name, each in index.sensors.items() if each.source in sources}
    names = {sources[each.source]: name for name, each in kept.items()}
    sensors = {
        names.get(old, old): sensor.model_dump() | (kept[names[old]].rest if old in names else {})
        for old, sensor in recording.calibration.sensors.items()
    }
    others = index.told.get("sensors") or {}
    try:
        calibration = Calibration.model_validate(index.told | {"sensors": sensors | others})
    except (ValidationError, TypeError):
        raise InputError(f"{folder / INDEX_FILE}: is damaged. Export the run again.") from None
    notes = {
        name: _read_notes(folder / f"{name}.csv") for name in calibration.sensors.keys() & kept
    }

    def restored(delivery: Delivery) -> Delivery:
        message = delivery.message
        if (name := names.get(message.sensor)) is None:
            return delivery
        stamps_ns, rows = notes[name]
        delay, *quality = rows[
            min(int(stamps_ns.searchsorted(message.stamp_ns)), len(rows) - 1)
        ].tolist()
        if isinstance(message, GpsFix) and quality:
            level, upright, satellites = quality
            message = message._replace(
                horizontal_sigma=level, vertical_sigma=upright, satellites=int(satellites)
            )
        return Delivery(delivery.arrival_ns + to_ns(delay), message._replace(sensor=name))

    least_ns = to_ns(min((rows[:, 0].min() for _, rows in notes.values()), default=0))
    deliveries = Merged(
        Retimed(recording.deliveries, restored, least_ns),
        read_recording(folder / RECORDING_FILE).deliveries if others else (),
    )
    return replace(
        recording, calibration=calibration, deliveries=deliveries, first_ns=0, last_ns=index.last_ns
    )


def _read_notes(path: Path) -> tuple[Ints, Floats]:
    table = read_table(path, [_COLUMNS, _GPS_COLUMNS], stamp_power=0)
    if not table.cells:
        raise InputError(f"{path}: is empty. Export the run again.")
    return table.stamps_ns, table.numbers(len(table.cells[0]))


class SupplementWriter:
    """Use it as a context manager."""

    def __init__(self, export: Path, recording: Recording, carried: dict[str, Carried]) -> None:
        self.folder, self._carried, self._last_ns = export / FOLDER, carried, recording.last_ns
        self.folder.mkdir()
        told = recording.calibration
        others = {name: sensor for name, sensor in told.sensors.items() if name not in carried}
        self._told = told.model_copy(update={"sensors": others})
        self._recorder = Recorder(self.folder / RECORDING_FILE, self._told) if others else None
        self._notes: dict[str, dict[int, tuple[float, ...]]] = defaultdict(dict)

    def write(self, delivery: Delivery) -> None:
        arrival_ns, message = delivery
        if message.sensor in self._carried:
            quality = message[-3:] if isinstance(message, GpsFix) else ()
            delay = (arrival_ns - message.stamp_ns) / NS_PER_S
            self._notes[message.sensor][message.stamp_ns] = (delay, *quality)
        elif self._recorder:
            self._recorder.write(arrival_ns, message)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._recorder:
            self._recorder.close(self._last_ns)
        for name, notes in self._notes.items():
            rows = [(stamp_ns, *values) for stamp_ns, values in sorted(notes.items())]
            write_rows(self.folder / f"{name}.csv", _GPS_COLUMNS[: len(rows[0]) - 1], rows)
        told = self._told.model_dump(mode="json")
        index = Index(last_ns=self._last_ns, sensors=self._carried, told=told)
        (self.folder / INDEX_FILE).write_text(dump_yaml(index.model_dump()), encoding="utf-8")
