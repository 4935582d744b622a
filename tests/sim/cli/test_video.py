import os
import shutil
import subprocess
import sys

import imageio_ffmpeg
import numpy as np
import pytest
from typer.testing import CliRunner

import sim
from sim.cli.commands import app
from sim.cli.terminal import COMPILING
from sim.gl.overlay import TRAIL_COLOUR

NIGHT = {
    "world": {"type": "custom", "daylight": "night"},
    "sensors.cam0": {"type": "camera", "width": 48, "height": 32, "rate_hz": 2},
    "mission": ["takeoff", {"waypoints": {"points": [[2, 0, 1]], "speed": 2}}],
    "checks": {},
}
QUICK = ["--height", "144", "--speed", "25"]
WITHOUT_EXTRA = "import sys; sys.modules['pyrender'] = None"
WITHOUT_OPENGL = """
import ctypes, re
load = ctypes.CDLL.__init__
def hide(self, name, *more, **keys):
    load(self, name and re.sub("lib(E?GL|OpenGL|OSMesa)", "libgone", str(name)), *more, **keys)
ctypes.CDLL.__init__ = hide
"""


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    summary = sim.run("mocap-circle", folder / "run", overrides=NIGHT, record=True)
    sim.replay(folder / "run", folder / "replay")
    return folder, summary


@pytest.fixture(autouse=True)
def elsewhere(flown, tmp_path, monkeypatch):
    shutil.copytree(flown[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "run/video.mp4").write_bytes(b"earlier")
    monkeypatch.chdir(tmp_path)


def quadloop(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_night_flight_shows_the_ground_the_vehicle_its_path_and_its_black_image(flown):
    result = quadloop("video", "run", "--height", "288", "--speed", "25")
    assert result.exit_code == 0 and "video.mp4" in result.stdout and "filmed" in result.stderr
    about, *frames = imageio_ffmpeg.read_frames("run/video.mp4")
    assert (about["codec"], about["size"], about["fps"]) == ("h264", (512, 288), 25)
    assert len(frames) == int(flown[1].sim_time_s) + 1
    first, last = (np.frombuffer(frames[i], np.uint8).reshape(288, 512, 3) for i in (0, -1))
    assert last[200:].mean() > 40 and last[30:100, 360:490].mean() < 10 < last[30:100, 506].mean()
    red, _, blue = last[150:220, 220:290].astype(int).T
    assert np.sum(red > blue + 80) > 100
    trails = [np.sum(np.abs(f.astype(int) - TRAIL_COLOUR).sum(axis=2) < 170) for f in (first, last)]
    assert trails[0] == 0 and trails[1] > 20


def test_flying_again_removes_the_video_and_with_no_camera_nothing_is_inset(tmp_path):
    sim.run("mocap-circle", "run", overrides={k: v for k, v in NIGHT.items() if "cam0" not in k})
    assert not (tmp_path / "run/video.mp4").exists()
    assert sim.film("run", "a: b.MP4", height=144, speed=25).name == "a: b.MP4"
    *_, last = imageio_ffmpeg.read_frames(str(tmp_path / "a: b.MP4"))
    assert np.frombuffer(last, np.uint8).reshape(144, 256, 3)[:15, 128:].max() < 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere: is not a folder"),
        (["."], "not a finished run"),
        (["replay"], "is a replay"),
        (["run", "--out", "run/summary.json"], "end its name in .mp4"),
        (["run", "--out", "nowhere/a.mp4"], "there is no folder nowhere"),
        (["run", "--out", "folder.mp4"], "is a folder"),
        (["run", "--out", "a" * 300 + ".mp4"], "cannot be written"),
        (["run", "--camera", "cam1"], "did you mean 'cam0'"),
        (["run", "--height", "145"], "even number from 144"),
        (["run", "--speed", "nan"], "from 0.1 to 100"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(arguments, message, tmp_path):
    (tmp_path / "folder.mp4").mkdir()
    before = contents(tmp_path)
    result = quadloop("video", *arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert contents(tmp_path) == before


def test_ctrl_c_keeps_the_earlier_video(tmp_path):
    def interrupt(share, _):
        if share > 0:
            raise KeyboardInterrupt

    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        sim.film("run", height=144, progress=interrupt)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("ffmpeg", "message"), [(sys.executable, "could not write it"), ("missing", "cannot start")]
)
def test_an_ffmpeg_that_fails_keeps_the_earlier_video(ffmpeg, message, tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", ffmpeg)
    before = contents(tmp_path)
    result = quadloop("video", "run", *QUICK)
    assert result.exit_code == 2 and message in result.stderr and contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "linux", reason="the libraries have other names")
@pytest.mark.parametrize(
    ("lack", "arguments", "mend"),
    [
        (WITHOUT_OPENGL, "video run", "cannot start OpenGL"),
        (
            WITHOUT_EXTRA,
            "run run/scenario.yaml --out run --set sensors.cam0.renderer=pyrender",
            "uv sync --extra gl",
        ),
    ],
    ids=["opengl", "extra"],
)
@pytest.mark.slow
def test_one_line_says_what_to_install(lack, arguments, mend, tmp_path):
    before = contents(tmp_path)
    command = [sys.executable, "-c", f"{lack}\nfrom sim.cli import main; main()"]
    environment = {key: value for key, value in os.environ.items() if key != "PYOPENGL_PLATFORM"}
    result = subprocess.run(
        command + arguments.split(), capture_output=True, text=True, check=False, env=environment
    )
    (line,) = (line for line in result.stderr.splitlines() if line != COMPILING)
    assert result.returncode == 2 and mend in line and "apt-get install libegl1" in line
    assert contents(tmp_path) == before
