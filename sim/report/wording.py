"""Names, numbers and units as a person reads them."""

import math

# Longer suffixes come first: `_m_s` also ends in `_s`.
_UNITS = {
    "_percent": "%",
    "_deg_s": "°/s",
    "_m_s2": "m/s²",
    "_m_s": "m/s",
    "_deg": "°",
    "_hz": "Hz",
    "_ms": "ms",
    "_m": "m",
    "_s": "s",
}
_SPELLINGS = {
    "ate": "ATE",
    "gps": "GPS",
    "imu": "IMU",
    "nees": "NEES",
    "slam": "SLAM",
    "sigma": "σ",
    "std": "σ",
}


def label_and_unit(metric: str) -> tuple[str, str]:
    """`peak_speed_m_s` is ("Peak speed", "m/s")."""
    suffix = next((suffix for suffix in _UNITS if metric.endswith(suffix)), "")
    label = " ".join(_SPELLINGS.get(word, word) for word in metric.removesuffix(suffix).split("_"))
    return label[:1].upper() + label[1:], _UNITS.get(suffix, "")


def quantity(value: float | None, unit: str = "", digits: int = 3) -> str:
    """A number to `digits` significant digits or to the nearest whole, with its unit."""
    if value is None or not math.isfinite(value):
        return "no value"
    whole = 10**digits - 0.5 <= abs(value) < 1e9
    number = f"{value:,.0f}" if whole else f"{value + 0.0:.{digits}g}"
    space = "" if unit[:1] in ("", "°") else "\xa0"
    return number.replace("-", "−") + space + unit


def digits_to_tell_apart(value: float | None, limits: list[float]) -> int:
    """Enough digits that a value just past a limit does not read as the limit itself."""
    for digits in range(3, 17):
        if all(
            value == x or quantity(value, "", digits) != quantity(x, "", digits) for x in limits
        ):
            return digits
    return 17
