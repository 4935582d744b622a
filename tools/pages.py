"""Writes generated tables into the pages under docs/."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Iterable[object]) -> str:
        return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"

    return "\n".join([line(heading), "|---" * len(heading) + "|", *map(line, rows)])


def publish(page: str, name: str, text: str) -> None:
    """Print `text`, and put it between the page's `<!-- name -->` and `<!-- end -->`."""
    print(text, end="\n\n", flush=True)
    path = DOCS / page
    place = _place(path, name)
    before, after = place.string[: place.start(1)], place.string[place.end(1) :]
    path.write_text(f"{before}{text}\n{after}", encoding="utf-8")


def published_rows(page: str, name: str) -> list[list[str]]:
    """The cells of the `table` that stands there, without its heading."""
    return [line[2:-2].split(" | ") for line in _place(DOCS / page, name)[1].splitlines()[2:]]


def _place(path: Path, name: str) -> re.Match[str]:
    pattern = re.compile(rf"<!-- {name} -->\n(.*?)<!-- end -->", re.DOTALL)
    places = list(pattern.finditer(path.read_text(encoding="utf-8")))
    if len(places) != 1:
        raise LookupError(f"{path} should have one place for {name}")
    return places[0]
