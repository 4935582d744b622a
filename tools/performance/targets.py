"""What a section finds, and the page's opening table of every target."""

from collections.abc import Sequence
from typing import NamedTuple

from tools.pages import published_rows, table

PAGE = "performance.md"
_HEADING = ["Section", "Work", "Target", "Measured", "Holds"]


class Target(NamedTuple):
    work: str
    target: str
    measured: str
    holds: bool


class Findings(NamedTuple):
    tables: dict[str, str]
    """By the name of each one's place in the page."""
    targets: Sequence[Target] = ()


def at_least(work: str, value: float, bound: float, unit: str = "×") -> Target:
    return Target(work, f"≥ {bound:g}{unit}", figure(value) + unit, value >= bound)


def under(work: str, value: float, bound: float, unit: str = "×") -> Target:
    return Target(work, f"< {bound:g}{unit}", figure(value) + unit, value < bound)


def figure(value: float) -> str:
    """Three significant digits, or all that stand before the point."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def overview(section: str, targets: Sequence[Target], order: Sequence[str]) -> str:
    """The published table with new rows for `section`. The others in `order` keep theirs."""
    rows = published_rows(PAGE, "targets")
    by_section = {name: [row for row in rows if row[0] == f"`{name}`"] for name in order}
    by_section[section] = [
        [f"`{section}`", work, target, measured, "yes" if holds else "**no**"]
        for work, target, measured, holds in targets
    ]
    return table(_HEADING, [row for kept in by_section.values() for row in kept])
