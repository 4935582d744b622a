"""Every way in which the tests do less than the manual says. Keys are patterns of commands."""

_HOP = "--set 'mission=[takeoff: {height: 0.6}]' --set checks={}"
_LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"

APPENDED = {
    r"quadloop run first-flight .*mission\.1": (
        "--set 'mission=[takeoff, waypoints: {points: [[1, 0, 1]]}]'"
    ),
    "quadloop run stereo-lab ": "--set 'mission=[takeoff, hover: {duration: 5}]'",
    "quadloop run (first-flight|square.yaml|ship-|stereo-lab)": _HOP,
    "quadloop run calibration-turn": "--set mission.0.hover.duration=8",
    "quadloop campaign .*--scheduler": f"--trials 1 {_HOP}",
    "quadloop campaign stereo-forest-speeds": (
        "--trials 1 --workers 1 --set 'mission.1.goto.position=[1, 0, 1.4]'"
    ),
    "quadloop campaign": f"--trials 1 --workers 1 {_HOP}",
    "quadloop regress$": "mocap-circle --workers 1",
    "quadloop regress": "--seeds 1 --workers 1",
    "quadloop replay fr079": "--start 10",
    "quadloop video": "--height 144 --speed 20",
    "dask scheduler": f"{_LOOPBACK} --port 0 --scheduler-file scheduler.json",
    "dask worker": f"{_LOOPBACK} --nworkers 1 --no-nanny --local-directory .",
    "pytest": "-n0 --collect-only -q tests/test_docs.py",
    "python -m tools.results": "mocap-circle --seeds 1 1",
    "python -m tools.campaign_memory": "10 1",
    "python -m tools.(performance|validation)( |$)": "--help",
    "python -m tools.(reference|gallery)$": "",
}
"""The first that matches is appended. An option that is given twice takes its last value."""

ONLY_IMPORTED = (
    "animation",
    "laser_logs",
    "profiling",
    "steadiness",
    "validation.contact_sheets",
    "vocabulary",
)
"""Tools that take minutes or hours, or need an idle machine."""

NOT_RUN = ("pip install ", "uv sync ", "sudo apt-get install ", ".ci/run")
"""The starts of commands that install something, or that run these very tests."""
