"""YAML as people and OpenCV write it.

Plain values follow YAML 1.2's core schema, not PyYAML's 1.1: `1e-3` is a number, `010` is ten,
and `no`, `1:30` and `2024-01-02` are text. PyYAML parses; the values are built here from its
events, so that each limit applies before the work that it guards against.
"""

import copy
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import yaml

from sim.errors import InputError
from sim.formats.text import quoted, read_text

MAX_BYTES = 4_000_000
MAX_DEPTH = 40
MAX_VALUES = 500_000
"""Counted with every alias expanded."""

_MAX_FLOW_ITEMS = 16
"""A longer list is written an item a line."""
_STANDARD_TAG = "tag:yaml.org,2002:"
_COLLECTION_TAGS = {None, "!", *(_STANDARD_TAG + name for name in ("map", "seq", "opencv-matrix"))}
_OPENCV_DIRECTIVE = re.compile(r"^%YAML:[ \t]*1\.\d+[ \t]*(#.*)?$", re.MULTILINE)
_SURROGATE = re.compile("[\ud800-\udfff]")
_MERGE_KEY = "<<"

_PLAIN_FORMS: tuple[tuple[str, re.Pattern[str], Callable[[str], Any]], ...] = (
    ("null", re.compile(r"(~|null|Null|NULL|)\Z"), lambda text: None),
    ("bool", re.compile(r"(true|True|TRUE|false|False|FALSE)\Z"), lambda text: text[0] in "tT"),
    ("int", re.compile(r"[-+]?[0-9]{1,300}\Z"), int),
    ("int", re.compile(r"(0x[0-9a-fA-F]{1,200}|0o[0-7]{1,300})\Z"), lambda text: int(text, 0)),
    ("float", re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?\Z"), float),
    (
        "float",
        re.compile(r"([-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))\Z"),
        lambda text: float(text.replace(".", "")),
    ),
)


def read_yaml(path: Path | str) -> Any:
    """The dicts, lists and scalars in a YAML file; None if it is empty."""
    return parse_yaml(read_text(Path(path), MAX_BYTES), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """The value of YAML text. `source` names the text in messages.

    An `!!opencv-matrix` is its mapping of `rows`, `cols`, `dt` and `data`. Aliases are copies, so
    changing one part of the result never changes another.
    """
    if len(text) > MAX_BYTES:
        raise InputError(f"{source}: is larger than the limit of {MAX_BYTES / 1e6:g} MB.")
    if _SURROGATE.search(text):
        raise InputError(f"{source}: is not valid Unicode text. Give it as UTF-8.")
    text = _OPENCV_DIRECTIVE.sub("", text.lstrip("\ufeff").replace("\r\n", "\n"), count=1)
    loader = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
    try:
        return _Builder(yaml.parse(text, loader), source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        raise InputError(
            f"{source}, line {line}: remove the control character U+{error.character:04X}."
        ) from None


def dump_yaml(data: Any) -> str:
    """Text that `parse_yaml` reads back exactly, with keys in their order and tuples as lists."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class _Anchored(NamedTuple):
    value: Any
    values: int
    """How many values it holds, itself included."""
    height: int
    """How many levels it nests."""


class _Builder:
    """Turns the parser's events into Python values."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, _Anchored] = {}
        self._values = 0
        self._deepest = 0

    def document(self) -> Any:
        result = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), depth=0)
                if result is None:
                    result = value
                elif value is not None:
                    raise self._error(event, "a second document begins. Remove this `---`")
        return result

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        values_before, deepest_before = self._values, self._deepest
        self._deepest = depth
        self._count(event, 1, depth)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif event.tag not in _COLLECTION_TAGS:
            raise self._unknown_tag(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor is not None:
            size = self._values - values_before
            self._anchors[event.anchor] = _Anchored(value, size, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        lines: dict[Any, int] = {}
        for event in self._children():
            key = self._value(event, depth)
            if isinstance(key, list | dict):
                raise self._error(event, "a key must be a name, not a list or a mapping")
            if key in lines:
                raise self._error(
                    event, f"the key {quoted(str(key))} is already on line {lines[key]}. Keep one"
                )
            lines[key] = event.start_mark.line + 1
            value = self._value(next(self._events), depth)
            if key == _MERGE_KEY and isinstance(event, yaml.ScalarEvent) and not event.style:
                self._merge(event, mapping, value)
            else:
                mapping[key] = value
        return mapping

    def _merge(self, event: Any, mapping: dict[Any, Any], defaults: Any) -> None:
        for part in defaults if isinstance(defaults, list) else [defaults]:
            if not isinstance(part, dict):
                raise self._error(event, "`<<` takes a mapping or a list of mappings")
            for key, value in part.items():
                mapping.setdefault(key, value)

    def _scalar(self, event: Any) -> Any:
        text = event.value
        if event.tag in ("!", _STANDARD_TAG + "str") or (event.tag is None and event.style):
            return text
        for kind, form, convert in _PLAIN_FORMS:
            if event.tag in (None, _STANDARD_TAG + kind) and form.match(text):
                return convert(text)
        if event.tag is not None:
            raise self._unknown_tag(event)
        return text

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            name = quoted("*" + event.anchor)
            raise self._error(event, f"{name} names no earlier anchor. If it is text, quote it")
        anchored = self._anchors[event.anchor]
        self._count(event, anchored.values, depth + anchored.height)
        return copy.deepcopy(anchored.value)

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"nests deeper than the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise self._error(event, f"passes the limit of {MAX_VALUES:,} values, aliases included")

    def _unknown_tag(self, event: Any) -> InputError:
        tag = quoted(event.tag.replace(_STANDARD_TAG, "!!"))
        return self._error(event, f"the tag {tag} is not read here. Remove it, or quote the text")

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {problem}.")


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    lines = text.split("\n")
    row = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    problem = str(error.problem)
    if error.context and error.context_mark and error.context_mark.line != row:
        problem += f" {error.context} that begins on line {error.context_mark.line + 1}"
    if re.match(r" *\t", lines[row]):
        mend = "Indent with spaces, not tabs"
    elif "\xa0" in "".join(lines[max(row - 1, 0) : row + 1]):
        mend = "Replace the no-break spaces on or above it with plain ones"
    else:
        mend = "Check the indentation and brackets, and quote text that holds `: `"
    return InputError(f"{source}, line {row + 1}: is not valid YAML: {problem}. {mend}.")


class _Dumper(yaml.SafeDumper):
    """Quotes any text that YAML 1.1 or 1.2 would take for something else."""

    _OTHER_LINE_BREAKS: ClassVar = re.compile("[\x85\u2028\u2029]")

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)

    def sequence(self, items: Any) -> yaml.Node:
        scalars = not any(isinstance(item, dict | list | tuple) for item in items)
        flow = scalars and len(items) <= _MAX_FLOW_ITEMS
        return self.represent_sequence(_STANDARD_TAG + "seq", items, flow_style=flow)

    def text(self, text: str) -> yaml.Node:
        style = None
        if self._OTHER_LINE_BREAKS.search(text) or "\n" in text:
            style = '"'
        elif any(form.match(text) for _, form, _ in _PLAIN_FORMS):
            style = "'"
        return self.represent_scalar(_STANDARD_TAG + "str", text, style)

    def number(self, number: float) -> yaml.Node:
        return self.represent_float(float(number))


_Dumper.add_representer(list, _Dumper.sequence)
_Dumper.add_representer(tuple, _Dumper.sequence)
_Dumper.add_representer(str, _Dumper.text)
_Dumper.add_multi_representer(float, _Dumper.number)
