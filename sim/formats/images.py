"""The image files of a data set."""

import os
import warnings
from pathlib import Path

import cv2
import numpy as np
import PIL.Image

from autonomy.geometry.lenses import Lens
from sim.errors import InputError
from sim.formats.text import unreadable

_PNG_END = b"IEND"


def check_image(path: Path, lens: Lens, index: str, calibration: Path) -> str:
    """Check an image's header, and that a PNG is whole, without decoding it.

    `index` and `calibration` are the files that list it and give `lens`. Returns Pillow's mode.
    """
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            image = PIL.Image.open(file)
            file.seek(-min(path.stat().st_size, 1024), os.SEEK_END)
            whole = image.format != "PNG" or _PNG_END in file.read()
    except PermissionError as error:
        raise unreadable(path, error) from None
    except (OSError, ValueError, PIL.Image.DecompressionBombError):
        raise damaged_image(path, index) from None
    if not whole:
        raise damaged_image(path, index)
    if image.size != (lens.width, lens.height):
        if not calibration.exists():
            raise InputError(
                f"{path}: is {image.width}×{image.height} pixels, not the default camera's "
                f"{lens.width}×{lens.height}. Put its calibration in {calibration}."
            )
        raise InputError(
            f"{path}: is {image.width}×{image.height} pixels, but the `resolution` in "
            f"{calibration} is {lens.width}×{lens.height}. "
            "Use the images that the camera was calibrated for."
        )
    return image.mode


def read_image(path: Path, flags: int) -> np.ndarray | None:
    """With OpenCV's `flags`. None if it cannot be decoded."""
    try:
        return cv2.imdecode(np.fromfile(path, np.uint8), flags)
    except OSError as error:
        raise unreadable(path, error) from None


def damaged_image(path: Path, index: str) -> InputError:
    return InputError(
        f"{path}: is cut off, damaged or not an image. Restore it or remove its line from {index}."
    )
