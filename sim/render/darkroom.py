"""Frames are drawn between their exposure and their arrival, by a second thread if there is one.

The next pose usually depends on what the stack makes of the last frame, so the loop soon has to
wait. It then draws tiles of the frame that it waits for. A tile's pixels do not depend on who draws
it, and a sensor's frames are drawn in order, so a flight has the same bytes with either.
"""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")

PIECES = 6
"""A frame is shared out in so many runs of tiles,"""
MIN_TILES = 96
"""unless it has fewer tiles than this, and would be done before the other thread woke."""

_this_thread = threading.local()


class Job(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self.is_done = False
        self._work = work
        self._error: BaseException | None = None

    def run(self) -> None:
        try:
            self._result = self._work()
        except BaseException as error:
            self._error = error
            if isinstance(error, KeyboardInterrupt):
                raise
        finally:
            self.is_done = True

    def result(self) -> T:
        if self._error:
            raise self._error
        return self._result


class Darkroom:
    """It runs one job at a time, so all that share a renderer must go through the same darkroom."""

    def __init__(self) -> None:
        self._is_staffed = False
        self._frames: deque[Job[Any]] = deque()
        self._pieces: deque[Job[None]] = deque()
        self._changed = threading.Condition()

    def order(self, work: Callable[[], T]) -> Job[T]:
        job = Job(work)
        if self._is_staffed:
            with self._changed:
                self._frames.append(job)
                self._changed.notify_all()
        return job

    def collect(self, job: Job[T]) -> T:
        """What its work returns. What that raises is raised here, with a thread or without."""
        if self._is_staffed:
            self._help_until(job)
        elif not job.is_done:
            job.run()
        return job.result()

    @contextmanager
    def staffed(self) -> Iterator[None]:
        """Within the block, a second thread draws. No job may be waiting when it begins."""
        thread = threading.Thread(target=self._serve, name="darkroom", daemon=True)
        self._is_staffed = True
        thread.start()
        try:
            yield
        finally:
            with self._changed:
                self._is_staffed = False
                self._changed.notify_all()
            thread.join()
            self._frames.clear()

    def _serve(self) -> None:
        _this_thread.share = self._share
        while job := self._next(self._frames, lambda: not self._is_staffed):
            self._run(job)

    def _share(self, pieces: list[Job[None]]) -> None:
        with self._changed:
            self._pieces.extend(pieces)
            self._changed.notify_all()
        for piece in pieces:
            self._help_until(piece)

    def _help_until(self, awaited: Job[Any]) -> None:
        while piece := self._next(self._pieces, lambda: awaited.is_done):
            self._run(piece)

    def _next(self, jobs: deque[Job[T]], stop: Callable[[], bool]) -> Job[T] | None:
        with self._changed:
            self._changed.wait_for(lambda: jobs or stop())
            return None if stop() else jobs.popleft()

    def _run(self, job: Job[Any]) -> None:
        try:
            job.run()
        finally:
            with self._changed:
                self._changed.notify_all()


def in_pieces(draw: Callable[[slice], None], tiles: int) -> None:
    """Call `draw` on runs of tiles that cover them all, from two threads if it can."""
    share = getattr(_this_thread, "share", None)
    if share is None or tiles < MIN_TILES:
        draw(slice(None))
        return
    ends = [tiles * k // PIECES for k in range(PIECES + 1)]
    pieces = [Job(partial(draw, slice(*run))) for run in itertools.pairwise(ends)]
    share(pieces)
    for piece in pieces:
        piece.result()


def has_second_core() -> bool:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return (len(cores) if cores else os.cpu_count() or 1) > 1
