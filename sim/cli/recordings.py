"""The commands that read a recording."""

from pathlib import Path
from typing import Annotated

import typer

import sim
from sim.cli import terminal
from sim.cli.options import OutOption, SetOption, overrides_of
from sim.cli.status import FAILED, RUNS, exit_on_trouble

DataArgument = Annotated[
    Path,
    typer.Argument(
        metavar="DATA",
        help="A run made with --record, a ROS bag, an EuRoC or TUM RGB-D folder, or a CARMEN log.",
    ),
]
StartOption = Annotated[float, typer.Option(metavar="SECONDS", help="Skip this much.")]
CalibrationOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="In place of the data's own calibration; may be repeated."),
]


def replay(
    data: DataArgument,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Or file.py:Class. By default the one that flew, or one that suits the sensors.",
        ),
    ] = None,
    calibration: CalibrationOption = None,
    start: StartOption = 0.0,
    assignments: SetOption = None,
    out: OutOption = None,
) -> None:
    """Run an estimator on a recorded run or a real data set."""
    out = out or RUNS / f"{data.resolve().name}-replay"
    with exit_on_trouble(), terminal.progress() as progress:
        summary = sim.replay(
            data,
            out,
            estimator=estimator,
            start=start,
            overrides=overrides_of(assignments),
            calibration=calibration or (),
            progress=progress,
        )
    terminal.print_summary(summary, out)
    raise typer.Exit(0 if summary.passed else FAILED)


def compare(
    data: DataArgument,
    estimator: Annotated[
        list[str], typer.Option(metavar="NAME", help="Or file.py:Class; repeat it.")
    ],
    calibration: CalibrationOption = None,
    start: StartOption = 0.0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default under runs/.")] = None,
) -> None:
    """Replay one recording through several estimators, into one table and report."""
    out = out or RUNS / f"{data.resolve().name}-compare"
    with exit_on_trouble(), terminal.progress() as progress:
        summaries = sim.compare(
            data,
            out,
            estimators=estimator,
            start=start,
            calibration=calibration or (),
            progress=progress,
        )
    terminal.print_comparison(summaries, out)
    raise typer.Exit(0 if all(each.passed for each in summaries.values()) else FAILED)


def calibrate(
    data: DataArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A YAML file, for stack.corrections.")],
) -> None:
    """Find IMU biases, magnetometers' iron and cameras' rotations."""
    with exit_on_trouble(), terminal.progress() as progress:
        lines = sim.calibrate(data, out, progress=progress)
    terminal.print_table("Sensors", lines)
    terminal.say(f"Wrote {out}")


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run made with --record.")],
    to: Annotated[str, typer.Option(metavar="FORMAT", help="euroc or ros2.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write a recorded run as an EuRoC folder or a ROS 2 bag."""
    with exit_on_trouble(), terminal.progress() as progress:
        sim.export(run, out, to=to, progress=progress)
    terminal.say(f"Wrote {out}")
