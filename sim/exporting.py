"""A recorded run, in the formats of other tools."""

import logging
import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from autonomy.messages import NS_PER_S
from autonomy.settings import unknown
from sim.errors import InputError
from sim.formats.bag_writer import BagWriter
from sim.formats.euroc_writer import EurocWriter
from sim.formats.kalibr_writer import write_kalibr
from sim.formats.output_folder import OTHER_FOLDER
from sim.formats.recording import read_recording
from sim.formats.ros_messages import TRUTH_TOPIC
from sim.formats.run_folder import PRIOR_FILE, PRIOR_VI_MAP_FILE, SCENARIO_FILE, STATES_FILE
from sim.formats.states import read_states
from sim.formats.supplement import FOLDER, SupplementWriter
from sim.formats.writing import DRAFT_PREFIX, writing
from sim.log import Delivery, Recording, Track
from sim.stepping import Progress

FORMATS = ("euroc", "ros2")

_PREFIXES = {"camera": "cam", "barometer": "baro", "magnetometer": "mag"}
_ENTRANCES = ("mav0", "metadata.yaml")
_logger = logging.getLogger(__name__)


def export(run: str | Path, out: str | Path, *, to: str, progress: Progress | None = None) -> None:
    """Write `run`, which was flown with `record`, as `euroc` or `ros2`, to a new folder."""
    if to not in FORMATS:
        raise InputError(f"--to: {unknown('format', to, FORMATS)}")
    run, out = Path(run), Path(out)
    with _drafted(out) as draft:
        recording = _without_the_silent(read_recording(run))
        folder = run if run.is_dir() else run.parent
        names, tracks = _standard_names(recording), _tracks(folder, recording)
        sensors = {new: recording.calibration.sensors[old] for old, new in names.items()}
        writer = (
            EurocWriter(draft, sensors, tracks.get(TRUTH_TOPIC))
            if to == "euroc"
            else BagWriter(draft, sensors, out.resolve().name, tracks)
        )
        carried = {old: writer.carried[new] for old, new in names.items() if new in writer.carried}
        with SupplementWriter(draft, recording, carried) as supplement:
            for count, delivery in enumerate(_stampable(recording, set(carried))):
                arrival_ns, message = delivery
                supplement.write(delivery)
                writer.write(Delivery(arrival_ns, message._replace(sensor=names[message.sensor])))
                if progress and count % 100 == 0:
                    progress(
                        arrival_ns / max(recording.last_ns, 1),
                        f"{arrival_ns / NS_PER_S:.0f} s written",
                    )
        writer.finish()
        write_kalibr(draft, sensors)
        for name in (SCENARIO_FILE, PRIOR_FILE, PRIOR_VI_MAP_FILE):
            if (folder / name).is_file():
                shutil.copyfile(folder / name, draft / FOLDER / name)
    if unwritten := [old for old, new in names.items() if new not in writer.written]:
        _logger.warning(
            "This format has no place for %s. Those readings are in %s.",
            ", ".join(unwritten),
            out / FOLDER,
        )


@contextmanager
def _drafted(out: Path) -> Iterator[Path]:
    """A folder whose content goes to `out` only once it is whole."""
    with writing(out, OTHER_FOLDER):
        if out.exists() and not (out.is_dir() and all(map(_is_draft, out.iterdir()))):
            raise InputError(f"{out}: is not empty. Remove it, or choose another with --out.")
        # On the disk of `out`, which may be a mount point, so that moving copies nothing.
        (near := out if out.exists() else out.resolve().parent).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f"{DRAFT_PREFIX}-", dir=near) as scratch:
            (draft := Path(scratch, "export")).mkdir()
            yield draft
            if not out.exists():
                draft.rename(out)
                return
            # What makes a folder a data set goes last.
            for part in sorted(draft.iterdir(), key=lambda part: part.name in _ENTRANCES):
                shutil.move(part, out)


def _is_draft(path: Path) -> bool:
    return path.name.startswith(DRAFT_PREFIX)


def _without_the_silent(recording: Recording) -> Recording:
    """Neither format has a sensor with under two readings."""
    counts: Counter[str] = Counter()
    for _, message in recording.deliveries:
        counts[message.sensor] += message.stamp_ns >= 0
        if all(counts[name] > 1 for name in recording.calibration.sensors):
            return recording
    sensors = {name: s for name, s in recording.calibration.sensors.items() if counts[name] > 1}
    silent = sorted(recording.calibration.sensors.keys() - sensors.keys())
    _logger.warning("These sent next to nothing, and are left out: %s.", ", ".join(silent))
    return replace(
        recording, calibration=recording.calibration.model_copy(update={"sensors": sensors})
    )


def _standard_names(recording: Recording) -> dict[str, str]:
    """imu0, cam0, cam1 and so on, in the order of their own names."""
    counts: Counter[str] = Counter()
    names = {}
    for name, sensor in sorted(recording.calibration.sensors.items()):
        names[name] = f"{_PREFIXES.get(sensor.type, sensor.type)}{counts[sensor.type]}"
        counts[sensor.type] += 1
    return names


def _stampable(recording: Recording, carried: set[str]) -> Iterator[Delivery]:
    """Without the stamps that a wrong clock has repeated, or put before zero."""
    seen: dict[str, set[int]] = defaultdict(set)
    left_out = 0
    for delivery in recording.deliveries:
        name, stamp_ns = delivery.message.sensor, delivery.message.stamp_ns
        if name in carried and (stamp_ns < 0 or stamp_ns in seen[name]):
            left_out += 1
        elif name in recording.calibration.sensors:
            seen[name].add(stamp_ns)
            yield delivery
    if left_out:
        _logger.warning("%d readings with a repeated or negative stamp are left out.", left_out)


def _tracks(folder: Path, recording: Recording) -> dict[str, Track]:
    """The truth and the estimate, by their topics. An unfinished run has neither."""
    if not (truth := recording.truth) or not (folder / STATES_FILE).is_file():
        return {}
    sampled, estimate, _, _ = read_states(folder / STATES_FILE)
    times = truth.stamps_ns / NS_PER_S
    velocity = np.gradient(truth.position, times, axis=0) if len(truth) > 1 else 0 * truth.position
    known = np.isin(sampled.stamps_ns, truth.stamps_ns)
    assert sampled.velocity is not None
    velocity[np.isin(truth.stamps_ns, sampled.stamps_ns)] = sampled.velocity[known]
    is_finite = np.isfinite(np.hstack([estimate.position, estimate.q_xyzw])).all(axis=1)
    return {
        TRUTH_TOPIC: replace(truth, velocity=velocity),
        "/estimate": estimate.rows(np.asarray(is_finite)),
    }
