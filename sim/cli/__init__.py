"""The `quadloop` command."""

import io
import os
import sys

__all__ = ["main"]


def main() -> None:
    # The matrices and images are small: more threads would only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from sim.cli.commands import app
    except KeyboardInterrupt:
        sys.exit(130)
    app()
