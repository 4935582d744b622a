"""Which machine each section was last measured on."""

import os
import platform
from collections.abc import Sequence
from pathlib import Path

from tools.pages import published_rows, table
from tools.performance.commands import CORES
from tools.performance.targets import PAGE

_VECTORS = {"avx512f": "AVX-512", "avx2": "AVX2"}


def machines(section: str, order: Sequence[str]) -> str:
    """The published table, with `section` moved to this machine's row."""
    rows = published_rows(PAGE, "machines")
    of = {name: machine for machine, names in rows for name in order if f"`{name}`" in names}
    of[section] = _this_machine()
    sections: dict[str, list[str]] = {}
    for name in filter(of.__contains__, order):
        sections.setdefault(of[name], []).append(f"`{name}`")
    return table(["Machine", "Sections"], [[m, ", ".join(names)] for m, names in sections.items()])


def _this_machine() -> str:
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    cpu = {key.strip(): value.strip() for key, _, value in lines}
    widest = [name for flag, name in _VECTORS.items() if flag in cpu.get("flags", "").split()][:1]
    kind = ", ".join([platform.machine(), *widest])
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{len(CORES)} cores of {cpu.get('model name', platform.processor())} ({kind}), "
        f"{memory_gb:.0f} GB, no GPU, Python {platform.python_version()}"
    )
