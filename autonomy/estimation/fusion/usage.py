"""The record of which measurements the filter believed."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from autonomy.arrays import Bools, Ints

if TYPE_CHECKING:
    from autonomy.estimation.filter import FusionFilter


class Use(NamedTuple):
    """The measurements that one source made of one sensor's readings."""

    sensor: str
    source: str
    stamps_ns: Ints
    believed: Bools


class Ledger:
    def __init__(self, *unlisted: str) -> None:
        """`unlisted` are sources whose measurements are no sensor's."""
        self._unlisted = unlisted
        self._rows: dict[tuple[str, str], tuple[array[int], bytearray]] = {}

    @contextmanager
    def watching(self, sensor: str, fusion: "FusionFilter") -> Iterator[None]:
        """Put down to `sensor` the measurements that `fusion` is offered meanwhile."""
        verdicts = fusion.verdicts = []
        yield
        fusion.verdicts = None
        for source, stamp_ns, believed in verdicts:
            if source in self._unlisted:
                continue
            stamps_ns, beliefs = self._rows.setdefault((sensor, source), (array("q"), bytearray()))
            stamps_ns.append(stamp_ns)
            beliefs.append(believed)

    def uses(self) -> list[Use]:
        found = []
        for names, (stamps_ns, beliefs) in sorted(self._rows.items()):
            order = np.argsort(stamps_ns, kind="stable")
            found.append(Use(*names, np.array(stamps_ns)[order], np.array(beliefs, bool)[order]))
        return found
