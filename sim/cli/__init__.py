"""The `quadloop` command."""

import os


def main() -> None:
    # The matrices and images are small: more threads would only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
    from sim.cli.commands import app

    app()
