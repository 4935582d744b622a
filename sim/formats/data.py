"""Opens a recorded run or a data set, whichever a path holds."""

from pathlib import Path

from sim.errors import InputError
from sim.formats.carmen import read_carmen
from sim.formats.euroc import is_euroc, read_euroc
from sim.formats.recording import RECORDING_FILE, is_recording, read_recording
from sim.formats.run_folder import SCENARIO_FILE
from sim.formats.tum_rgbd import INDEX_FILE as DEPTH_INDEX
from sim.formats.tum_rgbd import is_tum_rgbd, read_tum_rgbd
from sim.log import Recording


def open_data(data: Path, in_colour: bool = False) -> tuple[Recording, Path | None]:
    """With the folder of a recorded run. `in_colour` reads TUM RGB-D's colour frames too."""
    if is_euroc(data) or (data / "mav0").is_dir():
        return read_euroc(data), None
    if data.name == DEPTH_INDEX and data.is_file():
        return read_tum_rgbd(data.parent, in_colour), None
    if is_tum_rgbd(data):
        return read_tum_rgbd(data, in_colour), None
    if data.is_file() and not is_recording(data):
        return read_carmen(data), None
    folder = data.parent if data.is_file() else data
    if not data.is_file() and not any(
        (folder / name).is_file() for name in (RECORDING_FILE, SCENARIO_FILE)
    ):
        problem = "is neither a run folder nor a data set" if data.exists() else "does not exist"
        raise InputError(
            f"{data}: {problem}; give a run made with --record, a folder with mav0 "
            "(EuRoC) or depth.txt (TUM RGB-D), or a CARMEN log's file"
        )
    return read_recording(data), folder
