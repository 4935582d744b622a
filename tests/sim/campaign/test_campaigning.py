"""Whole campaigns. One is flown on one local worker, and every other must give its bytes."""

import csv
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import chdir
from functools import partial
from operator import call, floordiv
from pathlib import Path
from typing import NamedTuple

import dask.config
import distributed
import numpy as np
import pytest
from typer.testing import CliRunner

import sim
from sim.campaign import task, workers
from sim.cli.commands import app

TRIALS = 12
SCENARIO = """
world: {type: custom}
sensors: {imu0: {type: imu}, mocap0: {type: mocap}}
stack: {estimator: mocap}
mission: [{takeoff: {height: 0.3}}]
checks: {distance_m: {max: 0.45}}
vary:
  mission.0.takeoff.height: {sweep: [0.3, 0.6]}
  start.position: {sweep: [[0, 0, 0], [1, 0, 0], [0, 0, -3]]}
  wind.speed: {normal: [0.5, 0.5]}
"""


def quadloop(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def campaign(*arguments, trials=TRIALS):
    return quadloop("campaign", "hop.yaml", "--trials", trials, "--out", "out", *arguments)


def rows_of(folder):
    with Path(folder, "trials.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def until(condition):
    deadline = time.monotonic() + 600  # Long enough to compile every kernel.
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("reference")):
        Path("hop.yaml").write_text(SCENARIO)
        result = campaign("--workers", 1)
    assert result.exit_code == 1 and "FAILED hop, seed 1" in result.stdout
    return folder / "out"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hop.yaml").write_text(SCENARIO)


class Cluster(NamedTuple):
    address: str
    workers: list[subprocess.Popen]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers, in a folder where the scenario's path means nothing."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    known = folder / "scheduler.json"

    def start(role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", known, *arguments]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", folder)
        with distributed.Client(scheduler_file=str(known), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield Cluster(address, processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_summary_agrees_with_the_rows(reference):
    rows, summary = rows_of(reference), json.loads((reference / "summary.json").read_text())
    assert [int(row["trial"]) for row in rows] == list(range(TRIALS))
    for row in rows:
        buried, calm = row["start.position"] == "[0, 0, -3]", float(row["wind.speed"]) >= 0
        assert row["outcome"] == ("completed" if calm and not buried else "error")
        assert ("wind.speed" in row["reason"]) == (not calm)
        assert ("start.position" in row["reason"]) == (calm and buried)
        low = row["mission.0.takeoff.height"] == "0.3"
        assert row["passed"] == str(low and calm and not buried).lower()
    passed = sum(row["passed"] == "true" for row in rows)
    assert (summary["trials"], summary["passed_trials"]) == (TRIALS, passed) and passed
    distances = [float(row["distance_m"]) for row in rows if row["distance_m"]]
    assert summary["metrics"]["distance_m"]["mean"] == pytest.approx(np.mean(distances))
    assert summary["failed_checks"] == {"distance_m": len(distances) - passed}


def test_a_failures_command_flies_it_again(reference):
    row = next(row for row in rows_of(reference) if row["failed_checks"])
    assert quadloop(*shlex.split(row["command"])[1:]).exit_code == 1
    metrics = sim.Summary.model_validate_json(Path("runs/hop/summary.json").read_text()).metrics
    assert len(metrics) > 5 and metrics == {name: float(row[name]) for name in metrics}


def test_the_pass_rate_decides_the_exit_status_without_flying_again(reference):
    shutil.copytree(reference, "out")
    rate = json.loads((reference / "summary.json").read_text())["pass_percent"]
    assert campaign("--set", f"min_pass_percent={rate}").exit_code == 0
    assert campaign("--set", f"min_pass_percent={rate + 0.01}", trials=TRIALS).exit_code == 1
    campaign(trials=3)
    assert rows_of("out") == rows_of(reference)[:3]
    assert contents("out")["journal.jsonl"] == contents(reference)["journal.jsonl"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--seed", 2], "a different campaign, with seed 1, not 2"),
        (["--set", "wind.speed=1"], "its scenario or --set was another"),
    ],
)
def test_another_campaigns_folder_is_refused_untouched(reference, arguments, message):
    shutil.copytree(reference, "out")
    result = campaign(*arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert contents("out") == contents(reference)


def test_a_folder_is_refused_while_in_use_and_other_code_only_reads_it(reference, monkeypatch):
    shutil.copytree(reference, "out")
    with task.locked(Path("out"), wait=False):
        assert "still running" in campaign().stderr
    monkeypatch.setattr("sim.campaign.folder.version", lambda: "9.9")
    assert "flown by other code" in campaign(trials=TRIALS + 1).stderr
    assert contents("out") == contents(reference)
    Path("out/trials.csv").unlink()
    assert campaign().exit_code == 1 and contents("out") == contents(reference)


@pytest.mark.parametrize("name", ["trials.csv", "journal.jsonl"])
def test_a_users_folder_is_refused_untouched(name):
    Path("out").mkdir()
    Path("out", name).write_bytes(b"\xffmine")
    assert campaign().exit_code == 2 and contents("out") == {name: b"\xffmine"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--trials", 0], "--trials: should be from 1"),
        (["--workers", 0], "--workers: should be from 1"),
        (["--workers", 1, "--scheduler", "127.0.0.1:0"], "leave it out"),
        (["--scheduler", "nonsense://"], "cannot connect"),
        (["--set", "sensors.mocap0=null"], "needs a sensor of type mocap"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message):
    result = campaign(*arguments)
    assert result.exit_code == 2 and message in result.stderr and not Path("out").exists()


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_named(listens, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = campaign("--scheduler", address)
    assert result.exit_code == 2 and f"{address}: cannot connect" in result.stderr
    assert not Path("out").exists()


def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(workers, "version", lambda: "9.9" if os.getpid() == here else "1.0")
    result = campaign("--scheduler", cluster.address)
    assert result.exit_code == 2 and "has quadloop 1.0, and this is 9.9" in result.stderr
    assert not Path("out").exists()
    monkeypatch.setattr(workers, "_check_versions", lambda client: None)  # As if it joined later.
    with pytest.raises(sim.InputError, match=r"a worker has quadloop .+, and this is 9\.9"):
        list(workers.map_on_workers(abs, [(0, (1,))], scheduler=cluster.address))


@pytest.mark.slow
def test_interrupts_and_kills_change_nothing(reference, cluster):
    journal, remote = Path("out/journal.jsonl"), {"scheduler": cluster.address}

    def saved():
        return journal.read_bytes().count(b"\n") - 1 if journal.exists() else 0

    # The client is killed, as if in the middle of a row.
    command = [sys.executable, "-c", "from sim.cli import main; main()", "campaign", "hop.yaml"]
    command += ["--trials", "1000", "--out", "out", "--scheduler", cluster.address]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as client:
        until(lambda: saved() >= 2 or client.poll() is not None)
        client.kill()
    kept = b"".join(journal.read_bytes().splitlines(keepends=True)[:3])[:-20]
    journal.write_bytes(kept)

    def ctrl_c(share, _):
        if share >= 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="the same command flies the rest"):
        sim.run_campaign("hop.yaml", "out", trials=10, progress=ctrl_c, **remote)
    so_far = sim.CampaignSummary.model_validate_json(Path("out/summary.json").read_text())
    assert 3 <= so_far.trials == len(rows_of("out")) < so_far.requested_trials

    def kill_a_worker(*_):
        cluster.workers[0].kill()

    sim.run_campaign("hop.yaml", "out", trials=TRIALS, progress=kill_a_worker, **remote)
    assert cluster.workers[0].wait(10) < 0
    assert journal.read_bytes().startswith(kept) and saved() == TRIALS + 1
    for name in ("trials.csv", "summary.json", "report.html"):
        assert contents("out")[name] == contents(reference)[name]


@pytest.mark.slow
def test_only_the_call_that_kills_its_worker_is_blamed_and_calls_are_read_lazily():
    def calls():
        for n in range(30):
            assert n - len(results) <= workers.CALLS_PER_WORKER + 1
            yield n, (partial(os._exit, 1) if n == 1 else partial(floordiv, 12, n),)

    results = {}
    # As on a machine so busy that dask would give up on a worker before it has restarted.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}):
        for n, result in workers.map_on_workers(call, calls(), workers=1):
            results[n] = result
    assert results.pop(0).reason.startswith("ZeroDivisionError in ")
    assert results.pop(1) == workers.KILLED
    assert results == {n: 12 // n for n in range(2, 30)}
