"""Drives a flight or a replay to its end, whatever that is, so that its results can be kept."""

import gc
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from numba.core import event

from autonomy.plugins.loading import OwnCodeError
from sim.errors import InputError
from sim.summary import Ending

Progress = Callable[[float, str], None]
"""Called now and then with the share of the work that is done, and what is going on."""

_STEPS_BETWEEN_REPORTS = 25


def step_to_the_end(
    step: Callable[[], Ending | None], report: Callable[[], None], interrupt: threading.Event
) -> tuple[Ending, float]:
    """Call `step` until it gives an ending. Returns that, and the wall time taken.

    The time leaves out compiling kernels and loading them, which a process does once.
    """
    began, count = time.perf_counter(), 0
    # A full collection would spend 0.1 s on the imported packages, which hold no garbage.
    gc.freeze()
    timer = event.TimingListener()
    try:
        with event.install_listener("numba:compiler_lock", timer):
            while (ending := step()) is None and not interrupt.is_set():
                count += 1
                if count % _STEPS_BETWEEN_REPORTS == 0:
                    report()
    except InputError:
        raise
    except OwnCodeError as error:
        ending = Ending("error", str(error), error.traceback)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(place.filename).name}, line {place.lineno}"
        ending = Ending("error", f"{type(error).__name__} in {where}: {error}")
    finally:
        gc.unfreeze()
    wall_time_s = time.perf_counter() - began - (timer.duration if timer.done else 0.0)
    return ending or Ending("interrupted", "Ctrl-C"), wall_time_s


@contextmanager
def interrupt_deferred(folder: Path) -> Iterator[threading.Event]:
    """A first Ctrl-C only sets the flag, and is raised once the block has written `folder`."""
    interrupt = threading.Event()
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not ours or threading.current_thread() is not threading.main_thread():
        yield interrupt
        return

    def defer(*_: object) -> None:
        interrupt.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, defer)
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupt.is_set():
        raise KeyboardInterrupt(f"interrupted; the run so far is in {folder}")
