"""Makes the files that the manual expects a reader to have, in the working folder."""

import gzip
import os
import re
import shutil
from pathlib import Path

from rosbags.convert import convert

import sim
from tests.manual.pages import ROOT

_SCANS = 120


class NoRealData(Exception):
    pass


def provide(text):
    """Whatever `text` names, and is not there yet."""
    for name, make in _MAKERS.items():
        if re.search(rf"(?<![\w/.-]){re.escape(name)}(?![\w.-])", text) and not Path(name).exists():
            make(name)


def _real(name):
    if not os.environ.get("QUADLOOP_DATA"):
        raise NoRealData(name)
    return Path(os.environ["QUADLOOP_DATA"], name)


def _start_of_a_log(name):
    opener = gzip.open if name.endswith(".gz") else open
    with opener(_real(f"laser/{name}"), "rb") as whole, opener(name, "wb") as start:
        start.writelines(whole.readlines()[:_SCANS])


def _flights(name):
    Path(name).mkdir()
    Path(name, "hop.yaml").write_text(
        "extends: mocap-circle\nworld: {type: custom}\nmission: [takeoff, land]\n"
        "checks: {max_speed_m_s: null}\n"
    )


def _mapped_run(name):
    sim.run("explore-room", name, overrides={"time_limit": 6})


def _trajectories(_):
    _mapped_run("flown")
    for path in Path("flown").glob("*.tum"):
        shutil.copy(path, path.name)


def _ros1_bag(name):
    sim.run(
        "vins-throw", "thrown", overrides={"mission": [{"hover": {"duration": 1}}]}, record=True
    )
    sim.export("thrown", "thrown-bag", to="ros2")
    for path in ("camchain-imucam.yaml", "imu.yaml"):
        shutil.copy(Path("thrown-bag", path), path)
    convert(
        [Path("thrown-bag")], Path(name), "rosbag1", 9, None, "file", None, None, (), (), (), ()
    )


_MAKERS = {
    "examples": lambda name: shutil.copytree(ROOT / name, name),
    "flights": _flights,
    "flight.bag": _ros1_bag,
    "fr079.clf.gz": _start_of_a_log,
    "intel.clf": _start_of_a_log,
    "run/map.ply": lambda _: _mapped_run("run"),
    "truth.tum": _trajectories,
    "tum_fr1_rpy": lambda name: Path(name).symlink_to(_real(name)),
}
