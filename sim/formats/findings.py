"""`findings.json`: what a search found."""

import json
import math
from pathlib import Path

from autonomy.messages import NS_PER_S
from autonomy.search.record import SearchRecord

FORMAT_VERSION = 1


def write_findings(path: Path, record: SearchRecord) -> None:
    stored: dict[str, object] = {
        "format": "quadloop-findings",
        "format_version": FORMAT_VERSION,
        "findings": [
            {
                "kind": finding.kind,
                "position": [_rounded(value, 3) for value in finding.position],
                "time_s": finding.stamp_ns / NS_PER_S,
                "temperature": _rounded(finding.temperature, 1),
            }
            for finding in record.findings
        ],
        "smoke": [
            {
                "position": [_rounded(value, 3) for value in reading.position],
                "time_s": reading.stamp_ns / NS_PER_S,
                "density": _rounded(reading.density, 2),
            }
            for reading in record.smoke
        ],
        "temperature_map": None,
    }
    if heat := record.temperatures:
        stored["temperature_map"] = {
            "corner": [_rounded(value, 3) for value in heat.corner],
            "resolution": heat.resolution,
            "rows": [[_rounded(value, 1) for value in row] for row in heat.cells.T.tolist()],
        }
    path.write_text(json.dumps(stored) + "\n", encoding="ascii", newline="\n")


def _rounded(value: float, digits: int) -> float | None:
    return round(value, digits) if math.isfinite(value) else None
