"""The folder that a flight or a replay leaves behind. It is complete once it has summary.json."""

import json
import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from autonomy.mapping.prior import PriorMap
from sim.errors import InputError
from sim.evaluation.floors import plan, storeys
from sim.evaluation.slam import corrected
from sim.formats import ros_map
from sim.formats.findings import write_findings
from sim.formats.octomap import REACH, write_octomap
from sim.formats.output_folder import DRAFT_FILE, OutputFolder
from sim.formats.ply import write_ply
from sim.formats.recording import RECORDING_FILE, TRUTH_FILE
from sim.formats.states import write_states
from sim.formats.text import read_text
from sim.formats.tum import write_tum
from sim.formats.versions import check_version
from sim.formats.vi_map import write_vi_map
from sim.log import Log
from sim.report.page import write_report
from sim.report.scenery import WorldPreview
from sim.scenario.loader import dump_scenario
from sim.scenario.schema import Scenario
from sim.summary import Summary

SUMMARY_FILE = "summary.json"
SCENARIO_FILE = "scenario.yaml"
ESTIMATE_FILE = "estimate.tum"
SLAM_FILE = "slam.tum"
POINTS_FILE = "map.ply"
OCTOMAP_FILE = "map.bt"
PRIOR_FILE = "prior-map.ply"
FINDINGS_FILE = "findings.json"
STATES_FILE = "states.csv"
REPORT_FILE = "report.html"
VI_MAP_FILE, PRIOR_VI_MAP_FILE = "vi-map.npz", "prior-map.npz"
VIDEO_FILE = "video.mp4"

_MAX_SUMMARY_BYTES = 10_000_000
_FORMAT = Summary.model_fields["format"].default
_FORMAT_VERSION = Summary.model_fields["format_version"].default

_MARKER_FILE = "quadloop-unfinished.txt"
_MARKER_TEXT = b"This quadloop run is still going, or was stopped before it could finish.\n"
_RUN_FILES = (
    # The summary goes first, so that a folder half cleared does not look complete.
    SUMMARY_FILE,
    DRAFT_FILE,
    VIDEO_FILE,
    REPORT_FILE,
    FINDINGS_FILE,
    OCTOMAP_FILE,
    POINTS_FILE,
    SLAM_FILE,
    STATES_FILE,
    ESTIMATE_FILE,
    TRUTH_FILE,
    SCENARIO_FILE,
    PRIOR_FILE,
    VI_MAP_FILE,
    PRIOR_VI_MAP_FILE,
    RECORDING_FILE,
)
FLOOR_FILE = re.compile(r"map-floor-(0|[1-9][0-9]*)\.(pgm|yaml)")

_logger = logging.getLogger(__name__)


class RunFolder(OutputFolder):
    """Claims a folder that is missing, empty or an earlier run's, and refuses any other.

    Claiming removes the earlier run's files, and no others.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        with self._writing():
            self._check_claim()
            self.path.mkdir(parents=True, exist_ok=True)
            if not self._has_marker():
                self._mark()
            for name in self._run_files():
                (self.path / name).unlink(missing_ok=True)

    @property
    def recording_path(self) -> Path:
        return self.path / RECORDING_FILE

    def write_scenario(self, text: str) -> None:
        with self._writing(), self._whole(SCENARIO_FILE) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")

    def write_inputs(self, scenario: Scenario, prior: PriorMap | None) -> None:
        """A map that came from a file is copied, so that the folder alone repeats the flight."""
        if prior and scenario.prior_map and scenario.prior_map.file:
            name = PRIOR_VI_MAP_FILE if prior.vi_map else PRIOR_FILE
            with self._writing(), self._whole(name) as draft:
                if prior.vi_map:
                    write_vi_map(draft, prior)
                else:
                    indices = np.floor(prior.points / prior.resolution).astype(np.int64)
                    write_ply(draft, indices, prior.resolution)
            copied = scenario.prior_map.model_copy(update={"file": name})
            scenario = scenario.model_copy(update={"prior_map": copied})
        self.write_scenario(dump_scenario(scenario))

    def finish(self, summary: Summary, log: Log, world_preview: WorldPreview | None) -> None:
        """Write the run's results, and last of all its summary."""
        summary = _without_non_finite(summary)
        with self._writing():
            if log.truth is not None:
                with self._whole(TRUTH_FILE) as draft:
                    write_tum(draft, log.truth)
            with self._whole(ESTIMATE_FILE) as draft:
                write_tum(draft, log.estimate)
            with self._whole(STATES_FILE) as draft:
                write_states(draft, log)
            if log.atlas:
                self._write_atlas(log, log.atlas.floor_heights)
            if log.search:
                with self._whole(FINDINGS_FILE) as draft:
                    write_findings(draft, log.search)
            with self._whole(REPORT_FILE) as draft:
                write_report(draft, summary, log, world_preview)
            with self._whole(SUMMARY_FILE) as draft:
                draft.write_bytes(summary.model_dump_json(indent=2).encode() + b"\n")
            (self.path / _MARKER_FILE).unlink(missing_ok=True)

    def _write_atlas(self, log: Log, floor_heights: tuple[float, ...]) -> None:
        """All of these files are in the map's frame."""
        path, voxels = corrected(log), log.voxels
        if log.graph is not None:
            with self._whole(SLAM_FILE) as draft:
                write_tum(draft, path)
        if log.atlas and log.atlas.vi_map:
            with self._whole(VI_MAP_FILE) as draft:
                write_vi_map(draft, log.atlas.as_prior())
        if voxels is None:
            return
        (indices, occupied), resolution = voxels.known(), voxels.resolution
        with self._whole(POINTS_FILE) as draft:
            write_ply(draft, indices[occupied], resolution)
        with self._whole(OCTOMAP_FILE) as draft:
            left_out = write_octomap(draft, indices, occupied, resolution)
        if left_out:
            _logger.warning(
                "%s lacks %d voxels: an OctoMap of this resolution ends %g m from the origin.",
                self.path / OCTOMAP_FILE,
                left_out,
                REACH * resolution,
            )
        for number, storey in enumerate(storeys(floor_heights, path)):
            cut = plan(indices, occupied, resolution, storey.band, ros_map.MAX_SIDE)
            image_name = f"map-floor-{number}.pgm"
            with self._whole(image_name) as draft:
                ros_map.write_image(draft, cut)
            with self._whole(f"map-floor-{number}.yaml") as draft:
                ros_map.write_description(draft, image_name, cut, storey)

    def _run_files(self) -> list[str]:
        floors = (path.name for path in self.path.iterdir() if FLOOR_FILE.fullmatch(path.name))
        return [*_RUN_FILES, *sorted(floors)]

    def _check_claim(self) -> None:
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise self._refusal("is a file, not a folder")
        if any(self.path.iterdir()) and not (self._has_marker() or self._has_summary()):
            raise self._refusal("is neither empty nor a run folder, so it is left as it is")
        for name in self._run_files():
            if (self.path / name).is_dir():
                raise self._refusal(f"holds a folder named {name}, where a run puts a file")

    def _mark(self) -> None:
        """On a disk too full for the marker, an earlier run stays as it was."""
        marker = (self.path / _MARKER_FILE).open("xb")
        try:
            with marker:
                marker.write(_MARKER_TEXT)
        except OSError:
            (self.path / _MARKER_FILE).unlink()
            raise

    def _has_marker(self) -> bool:
        marker = self.path / _MARKER_FILE
        if not marker.is_file():
            return False
        with marker.open("rb") as file:
            # A kill can cut the marker itself short.
            return _MARKER_TEXT.startswith(file.read(len(_MARKER_TEXT) + 1))

    def _has_summary(self) -> bool:
        try:
            stored = _read_stored(self.path / SUMMARY_FILE)
        except InputError:
            return False
        check_version(self.path / SUMMARY_FILE, stored.get("format_version"), _FORMAT_VERSION)
        return True


def check_survives(scenario: Scenario, out: Path) -> None:
    """Refuse a map that claiming `out` would remove. A run's copy of its map is written again."""
    world = getattr(scenario.world, "map", None) or getattr(scenario.world, "mesh", None)
    for kind, file in (
        ("prior map", scenario.prior_map and scenario.prior_map.file),
        ("world", world),
    ):
        path = Path(file or ".").resolve()
        is_removed = path.name in (POINTS_FILE, OCTOMAP_FILE, VI_MAP_FILE) or FLOOR_FILE.fullmatch(
            path.name
        )
        if file and is_removed and out.is_dir() and path.is_file() and out.samefile(path.parent):
            raise InputError(f"{out}: holds the {kind} itself. Choose another folder with --out.")


def read_summary(path: Path | str) -> Summary:
    """The summary of a finished run, given its folder or its summary.json."""
    path = Path(path)
    if path.is_dir():
        if not (path / SUMMARY_FILE).exists():
            raise InputError(f"{path}: holds no {SUMMARY_FILE}, so it is not a finished run.")
        path /= SUMMARY_FILE
    stored = _read_stored(path)
    check_version(path, stored.get("format_version"), _FORMAT_VERSION)
    try:
        return Summary.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {key}: {first['msg']}. Fly the run again.") from None


def _read_stored(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(read_text(path, _MAX_SUMMARY_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}.") from None
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise InputError(f"{path}: is not the summary of a quadloop run.")
    return stored


def _without_non_finite(summary: Summary) -> Summary:
    """JSON has no NaN or infinity: such a metric is left out, and its check has no value."""
    metrics = {name: value for name, value in summary.metrics.items() if math.isfinite(value)}
    checks = {
        name: check if math.isfinite(check.value or 0) else check.model_copy(update={"value": None})
        for name, check in summary.checks.items()
    }
    return summary.model_copy(update={"metrics": metrics, "checks": checks})
