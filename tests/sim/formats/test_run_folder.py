import csv
import errno
import json
import os

import numpy as np
import pytest

from sim.errors import InputError
from sim.formats import run_folder
from sim.formats.run_folder import RunFolder, read_summary
from sim.formats.tum import read_tum
from sim.log import Log, Track
from sim.summary import CheckResult
from tests.summaries import summary_of

SUMMARY = summary_of(
    sim_time_s=0.04,
    sensors_used={"imu0": "imu"},
    metrics={"ate_m": 0.1 + 0.2},
    checks={"ate_m": CheckResult(value=0.1 + 0.2, max=1, passed=True)},
)
RESULTS = {"estimate.tum", "report.html", "states.csv", "summary.json"}


def line(stamps_ms, offset=0.0):
    """Along x at 2 m/s."""
    t = np.array(stamps_ms, dtype=np.int64)
    velocity = np.tile([2.0, 0, 0], (len(t), 1))
    position = velocity * t[:, None] / 1000 + offset
    return Track(t * 10**6, position, np.tile([0.0, 0, 0, 1], (len(t), 1)), velocity)


def log_of(rows, **others):
    covariance = np.tile(np.outer(np.arange(1.0, 10), np.arange(1.0, 10)), (rows, 1, 1))
    return Log(line(range(0, 10 * rows, 10), 0.5), covariance, **({"truth": None} | others))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_finished_folder(tmp_path):
    folder = RunFolder(tmp_path / "runs" / "a")
    folder.write_scenario("seed: 1\n")
    folder.finish(SUMMARY, log_of(5, truth=line([5, 35]), desired=line([20, 30, 40], 1)), None)
    assert set(files(folder.path)) == RESULTS | {"truth.tum", "scenario.yaml"}
    assert read_summary(folder.path) == read_summary(folder.path / "summary.json") == SUMMARY
    assert len(read_tum(folder.path / "truth.tum")) == 2

    rows = list(csv.DictReader((folder.path / "states.csv").read_text().splitlines()))
    assert [row["true_x"] for row in rows] == ["", "0.02", "0.04", "0.06", ""]
    assert [row["desired_x"] for row in rows] == ["", "", "1.04", "1.06", "1.08"]
    assert [row["estimated_x"] for row in rows] == ["0.5", "0.52", "0.54", "0.56", "0.58"]
    assert (rows[1]["stamp_ns"], float(rows[1]["time_s"])) == ("10000000", 0.01)
    assert (rows[1]["true_qw"], rows[1]["true_vx"]) == ("1", "2")
    assert [rows[0][f"cov_{pair}"] for pair in ("rx_ry", "x_x", "z_vz")] == ["2", "16", "54"]


@pytest.mark.parametrize("rows", [0, 1])
def test_short_logs(tmp_path, rows):
    RunFolder(tmp_path).finish(
        SUMMARY, log_of(rows, truth=line([0][:rows]), desired=line([])), None
    )
    assert len((tmp_path / "states.csv").read_text().splitlines()) == 1 + rows
    assert len(read_tum(tmp_path / "estimate.tum")) == rows


@pytest.mark.filterwarnings("error")
def test_a_diverged_run_leaves_valid_json(tmp_path):
    log = log_of(5, truth=line([0, 40]))
    log.estimate.position[2:, 0] = 1e300, np.inf, np.nan
    log.estimate.q_xyzw[4] = log.covariance[4] = np.nan
    log.covariance[3] = -1e300
    summary = SUMMARY.model_copy(
        update={
            "metrics": {"ate_m": np.nan, "drift_percent": np.inf, "distance_m": 1e300},
            "checks": {"ate_m": CheckResult(value=np.nan, max=1, passed=False)},
        }
    )
    RunFolder(tmp_path).finish(summary, log, None)
    stored = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert stored["metrics"] == {"distance_m": 1e300}
    assert read_summary(tmp_path).checks["ate_m"].value is None


@pytest.mark.parametrize("finished", [True, False])
def test_an_earlier_run_is_replaced_and_other_files_stay(tmp_path, finished):
    earlier = RunFolder(tmp_path)
    earlier.write_scenario("seed: 1\n")
    earlier.recording_path.write_bytes(b"old")
    if finished:
        earlier.finish(SUMMARY, log_of(2, truth=line([0, 10])), None)
    (tmp_path / "notes.txt").write_text("mine")

    folder = RunFolder(tmp_path)
    assert set(files(tmp_path)) == {"notes.txt", "quadloop-unfinished.txt"}
    folder.finish(SUMMARY, log_of(2), None)
    assert set(files(tmp_path)) == RESULTS | {"notes.txt"}


@pytest.mark.parametrize(
    "content",
    [
        {"thesis.tex": "x"},
        {"scenario.yaml": "seed: 1", "truth.tum": ""},
        {"summary.json": '{"passed": true, "format_version": 1}', "report.html": "mine"},
        {"summary.json": "[1"},
        {"quadloop-unfinished.txt": "my notes"},
    ],
)
def test_any_other_folder_is_left_alone(tmp_path, content):
    for name, text in content.items():
        (tmp_path / name).write_text(text)
    before = files(tmp_path)
    with pytest.raises(InputError, match="another folder"):
        RunFolder(tmp_path)
    assert files(tmp_path) == before


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "a").write_text("mine")
    for path in (tmp_path / "a", tmp_path / "a" / "b", tmp_path / ("x" * 300)):
        with pytest.raises(InputError, match="Choose another folder"):
            RunFolder(path)
    assert files(tmp_path) == {"a": b"mine"}


def test_a_link_in_a_run_folder_is_not_written_through(tmp_path):
    (tmp_path / "mine").write_text("mine")
    RunFolder(tmp_path / "run")
    (tmp_path / "run" / "states.csv").symlink_to(tmp_path / "mine")
    RunFolder(tmp_path / "run").finish(SUMMARY, log_of(2), None)
    assert (tmp_path / "mine").read_text() == "mine"


def test_a_full_disk_leaves_nothing_that_looks_complete(tmp_path, monkeypatch):
    def fill_disk(path, *_):
        path.write_text("half a page")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    RunFolder(tmp_path).finish(SUMMARY, log_of(2), None)
    monkeypatch.setattr(run_folder, "write_report", fill_disk)
    with pytest.raises(InputError, match="No space left"):
        RunFolder(tmp_path).finish(SUMMARY, log_of(2), None)
    assert set(files(tmp_path)) == {"estimate.tum", "states.csv", "quadloop-unfinished.txt"}
    with pytest.raises(InputError, match="not a finished run"):
        read_summary(tmp_path)
