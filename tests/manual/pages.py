"""Finds the commands, the Python examples and the named files in the manual's pages."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "CONTRIBUTING.md"]
PAGES += sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))
_GUIDE = re.compile("README|tutorial|scenarios|campaigns|video|own-|recordings")
GUIDES = [page for page in PAGES if _GUIDE.search(page)]
"""About half of the work."""

_CODE = re.compile(r"^ *```(\w*)\n(.*?)^ *```|`([^`]+)`", re.DOTALL | re.MULTILINE)
_PROGRAMS = r"quadloop|uv|pip|python3?|pytest|ruff|mypy|dask|evo_\w+|git|sudo"
_COMMAND = re.compile(rf"([A-Z_]+=\S+ )*(({_PROGRAMS}) |\.ci/run)")


class Item(NamedTuple):
    kind: str
    """`command` or `python`; `inline` for a command within a sentence; or `file`."""
    text: str


def items(markdown):
    """All that a reader would type or save, in order."""
    for language, block, span in _CODE.findall(markdown):
        if span:
            if _COMMAND.match(span := " ".join(span.split())):
                yield Item("inline", span)
        elif language == "sh":
            for line in block.splitlines():
                for command in re.split(" && ", line.strip()):
                    yield Item("command", command)
        elif language == "python":
            yield Item("python", block)
        elif language == "yaml":
            yield from _of_yaml(block)
        elif language != "text" or any(map(_COMMAND.match, block.splitlines())):
            raise ValueError(f"This block should be marked sh, python, yaml or text:\n{block}")
    prose = _CODE.sub("", markdown)
    if indented := re.search(rf"^ {{4,}}{_COMMAND.pattern}.*", prose, re.MULTILINE):
        raise ValueError(f"This command should be in a block marked sh: {indented[0]}")


def _of_yaml(block):
    if re.match(r"# \S+\.ya?ml\n", block):
        yield Item("file", block)
    if re.search("^jobs:", block, re.MULTILINE):
        for job in yaml.safe_load(block)["jobs"].values():
            yield from (Item("command", step["run"]) for step in job["steps"] if "run" in step)


def items_of(page):
    return list(items((ROOT / page).read_text(encoding="utf-8")))
