"""A disk that fills, or a kill, leaves nothing that looks complete."""

import errno
import os
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import sim
from sim.formats import recording

HOP = {
    "world": {"type": "custom"},
    "mission": [{"takeoff": {"height": 0.5}}, {"hover": {"duration": 1}}],
    "checks.max_speed_m_s": None,
}
UNFINISHED = "quadloop-unfinished.txt"


def hop(folder):
    return sim.run("mocap-circle", folder, overrides=HOP, record=True)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    assert hop(folder).passed
    return folder


@pytest.fixture
def earlier(flown, tmp_path):
    return shutil.copytree(flown, tmp_path / "run")


@contextmanager
def refused_with_room_for(size, path):
    """The system lets no file grow beyond `size`, and the error must name `path` and the cause."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(sim.InputError) as refusal:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert str(refusal.value).startswith(f"{path}: cannot be written: {os.strerror(errno.EFBIG)}")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_with_no_room_at_all_an_earlier_run_stays_as_it_was(flown, earlier):
    with refused_with_room_for(0, earlier):
        hop(earlier)
    assert files(earlier) == files(flown)


@pytest.mark.parametrize("share", [0.6, 0.999], ids=["in flight", "at its ending"])
def test_a_recording_that_fills_the_disk_replays_as_far_as_it_goes(earlier, tmp_path, share):
    length_s, path = sim.read_run(earlier).summary.sim_time_s, earlier / "sensors.mcap"
    with refused_with_room_for(int(share * path.stat().st_size), path):
        hop(earlier)
    assert set(files(earlier)) == {UNFINISHED, "scenario.yaml", "sensors.mcap"}
    replayed = sim.replay(earlier, tmp_path / "replay")
    assert replayed.passed and share * length_s - 1.5 < replayed.sim_time_s <= length_s


def test_space_that_comes_free_does_not_make_a_broken_recording_look_whole(
    tmp_path, monkeypatch, caplog
):
    add_message, calls = recording.Writer.add_message, iter(range(10**6))

    def fail_once(*arguments, **keys):
        if next(calls) == 800:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        add_message(*arguments, **keys)

    monkeypatch.setattr(recording.Writer, "add_message", fail_once)
    with pytest.raises(sim.InputError, match=r"No space left on device\. Free some space"):
        hop(tmp_path)
    assert recording.read_recording(tmp_path).last_ns > 0 and "is cut off" in caplog.text


def test_a_replay_that_fills_the_disk_is_not_a_finished_run(flown, earlier):
    with refused_with_room_for(1_000_000, earlier):
        sim.replay(flown, earlier)
    with pytest.raises(sim.InputError, match="not a finished run"):
        sim.read_run(earlier)


@pytest.mark.parametrize("to", ["euroc", "ros2"])
@pytest.mark.parametrize("exists", [True, False])
def test_an_export_that_fills_the_disk_leaves_nothing(flown, tmp_path, to, exists):
    out = tmp_path if exists else tmp_path / "export"
    with refused_with_room_for(10_000, out):
        sim.export(flown, out, to=to)
    assert files(tmp_path) == {}


def test_a_killed_exports_draft_does_not_block_its_folder(flown, tmp_path):
    (tmp_path / ".quadloop-draft-killed").mkdir()
    sim.export(flown, tmp_path, to="euroc")
    assert (tmp_path / "mav0" / "imu0" / "data.csv").is_file()


def test_a_single_file_is_never_left_half_written(tmp_path):
    mesh, copy = tmp_path / "gates.ply", tmp_path / "mine.yaml"
    sim.export_world("gates", mesh)
    before = files(tmp_path)
    with refused_with_room_for(100, mesh):
        sim.export_world("gates", mesh)
    with refused_with_room_for(100, copy):
        sim.copy_scenario("mocap-circle", copy)
    assert files(tmp_path) == before


KILLS_ITSELF = """
import os, signal, sys, sim

def progress(share, text):
    if text.startswith("hover, 4 s"):
        os.kill(os.getpid(), signal.SIGKILL)

sim.run(sys.argv[1], sys.argv[2], record=True, progress=progress)
"""


def test_a_killed_run_hides_the_earlier_one_and_replays_as_far_as_it_went(flown, earlier, tmp_path):
    command = [sys.executable, "-c", KILLS_ITSELF, flown / "scenario.yaml", earlier]
    assert subprocess.run(command, cwd=Path(sim.__file__).parents[1]).returncode == -9
    assert set(files(earlier)) == {UNFINISHED, "scenario.yaml", "sensors.mcap"}
    assert 2 < sim.replay(earlier, tmp_path / "replay").sim_time_s < 4.5
