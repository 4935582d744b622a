"""A camera in the YAML of OpenCV's sample, of ROS's `camera_calibration`, or of CamOdoCal."""

import math
from typing import Any

import numpy as np

from sim.formats.euroc_sensor import SensorFile

MAX_MISFIT = 0.5
"""px. A lens with more than four coefficients is fitted by one with four, to within this."""

_PROJECTIONS = {
    "pinhole": ("pinhole", "radtan", ("fx", "fy", "cx", "cy")),
    "mei": ("omni", "radtan", ("gamma1", "gamma2", "u0", "v0")),
    "kannala_brandt": ("pinhole", "equidistant", ("mu", "mv", "u0", "v0")),
}
_FISHEYES = ("equidistant", "fisheye")


def is_opencv(tree: dict[Any, Any]) -> bool:
    return "model_type" in tree or "camera_matrix" in tree


def as_kalibr(file: SensorFile) -> dict[str, Any]:
    size = [file.number("image_width"), file.number("image_height")]
    if file.has("model_type"):
        return _camodocal(file) | {"resolution": size}
    model = file.text("distortion_model").lower()
    is_fisheye = model in _FISHEYES or (file.has("fisheye_model") and file.number("fisheye_model"))
    coefficients = file.numbers("distortion_coefficients", None)
    if not (model or file.has("fisheye_model")) and len(coefficients) == 4:
        problem = "four may be a fisheye's or not. Add `distortion_model: equidistant` or `radtan`"
        raise file.error("distortion_coefficients", problem)
    try:
        model = "equidistant" if is_fisheye else model
        return from_matrix(size, file.numbers("camera_matrix", 9), model, coefficients)
    except ValueError as error:
        raise file.error("camera_matrix and distortion_coefficients", str(error)) from None


def from_matrix(size: list[float], K: list[float], model: str, k: list[float]) -> dict[str, Any]:
    """Kalibr's keys, from OpenCV's. Raises `ValueError` if no lens of ours is like it."""
    intrinsics, k = [K[0], K[4], K[2], K[5]], k or [0.0] * 4
    if model not in ("", "plumb_bob", "radtan", "rational_polynomial", *_FISHEYES):
        raise ValueError(f"the model {model!r:.40} is not known; use plumb_bob or equidistant")
    if min(K[0], K[4]) <= 0 or abs(K[1]) > MAX_MISFIT or K[6:] != [0, 0, 1]:
        raise ValueError("the matrix should be [fx, 0, cx, 0, fy, cy, 0, 0, 1], row by row")
    if len(k) < 4 or any(k[4 if model in _FISHEYES else 8 :]):
        raise ValueError("it should have four coefficients, or up to eight unless it is a fisheye")
    if any(k[4:]):
        intrinsics, k = _with_two_radial_terms(size, intrinsics, [*k, 0, 0, 0][:8])
    return {
        "camera_model": "pinhole",
        "distortion_model": "equidistant" if model in _FISHEYES else "radtan",
        "resolution": size,
        "intrinsics": intrinsics,
        "distortion_coefficients": k[:4],
    }


def _with_two_radial_terms(
    size: list[float], intrinsics: list[float], k: list[float]
) -> tuple[list[float], list[float]]:
    """By least squares, out to the image's farthest corner."""
    (fx, fy, cx, cy), (k1, k2, p1, p2, k3, k4, k5, k6) = intrinsics, k
    corner = math.hypot(max(cx, size[0] - cx) / fx, max(cy, size[1] - cy) / fy)
    r = np.linspace(0, 3 * corner, 600)
    with np.errstate(all="ignore"):
        bent = r * np.polyval([k3, k2, k1, 1], r * r) / np.polyval([k6, k5, k4, 1], r * r)
    inside = np.logical_and.accumulate((bent <= corner) & (np.gradient(bent) > 0))
    powers = r[inside, None] ** (1, 3, 5)
    scale, a, b = fitted = np.linalg.lstsq(powers, bent[inside])[0]
    misfit = fx * np.abs(powers @ fitted - bent[inside]).max() if inside.sum() > 9 else math.inf
    if misfit > MAX_MISFIT:
        raise ValueError(
            f"without k3 and higher terms it is {misfit:.1f} px off, and the limit is "
            f"{MAX_MISFIT:g}. Calibrate with CALIB_FIX_K3, or as a fisheye"
        )
    scale, k1, k2 = float(scale), float(a / scale), float(b / scale)
    return [scale * fx, scale * fy, cx, cy], [k1, k2, p1 / scale, p2 / scale]


def _camodocal(file: SensorFile) -> dict[str, Any]:
    camera, distortion, names = _PROJECTIONS[file.choice("model_type", tuple(_PROJECTIONS))]
    projection = file.part("projection_parameters")
    intrinsics = [file.part("mirror_parameters").number("xi")] if camera == "omni" else []
    if distortion == "equidistant":
        coefficients = [projection.number(f"k{n}") for n in range(2, 6)]
    else:
        coefficients = list(
            map(file.part("distortion_parameters").number, ("k1", "k2", "p1", "p2"))
        )
    return {
        "camera_model": camera,
        "distortion_model": distortion,
        "intrinsics": [*intrinsics, *map(projection.number, names)],
        "distortion_coefficients": coefficients,
    }
