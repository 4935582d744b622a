"""The commands. Each is a thin call of a function in `sim`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import sim
from sim.cli import collector, terminal
from sim.cli.options import OutOption, ScenarioArgument, SeedOption, SetOption, overrides_of
from sim.cli.recordings import calibrate, compare, export, replay
from sim.cli.regress import regress
from sim.cli.status import FAILED, RUNS, exit_on_trouble

app = typer.Typer(
    help="Fly a simulated quadrotor on its own sensors, with a complete flight stack.",
    epilog="Exit status: 0 all checks hold; 1 a check or the flight failed; 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.say(f"quadloop {version('quadloop')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the release and exit."
        ),
    ] = False,
) -> None:
    pass


@app.command("list")
def list_bundled() -> None:
    """List the bundled scenarios and worlds."""
    terminal.print_table("Scenarios", sim.bundled("scenario"))
    terminal.say()
    terminal.print_table("Worlds", sim.bundled("world"))


@app.command()
def run(
    scenario: ScenarioArgument,
    seed: SeedOption = None,
    out: OutOption = None,
    assignments: SetOption = None,
    record: Annotated[
        bool, typer.Option("--record", help="Keep every sensor message, for replay.")
    ] = False,
) -> None:
    """Fly one scenario, and write its run folder."""
    out = out or RUNS / Path(scenario).stem
    with exit_on_trouble():
        overrides = overrides_of(assignments)
        with collector.importing():
            fly = sim.run
        with terminal.progress() as progress, collector.paused_by_compiling():
            summary = fly(
                scenario, out, seed=seed, overrides=overrides, record=record, progress=progress
            )
    terminal.print_summary(summary, out)
    raise typer.Exit(0 if summary.passed else FAILED)


@app.command()
def campaign(
    scenario: ScenarioArgument,
    trials: Annotated[int, typer.Option(metavar="N", help="How many, with any already flown.")],
    seed: SeedOption = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly on this dask scheduler's workers.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; by default under runs/.")
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Fly Monte Carlo trials of a scenario, or resume them.

    It fails if fewer pass than the scenario's min_pass_percent.
    """
    out = out or RUNS / f"{Path(scenario).stem}-campaign"
    with exit_on_trouble(), terminal.progress() as progress:
        summary = sim.run_campaign(
            scenario,
            out,
            trials=trials,
            seed=seed,
            overrides=overrides_of(assignments),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    terminal.print_campaign(summary, out)
    raise typer.Exit(0 if summary.passed else FAILED)


for command in (regress, replay, compare, calibrate, export):
    app.command()(command)


@app.command()
def new(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default my-SCENARIO.yaml.")
    ] = None,
) -> None:
    """Copy a bundled scenario, to start your own from."""
    out = out or Path(f"my-{scenario}.yaml")
    with exit_on_trouble():
        sim.copy_scenario(scenario, out)
    terminal.say(f"Wrote {out}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a scenario file, for an editor."""
    terminal.say(json.dumps(sim.scenario_schema(), indent=1))


@app.command()
def world(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario, a world, a mesh or a map.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .glb or .ply mesh, or a .png.")],
    seed: SeedOption = None,
) -> None:
    """Write a scenario's world as a mesh or a picture."""
    with exit_on_trouble(), terminal.progress():
        sim.export_world(scenario, out, seed=seed)
    terminal.say(f"Wrote {out}")


@app.command()
def video(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a flight.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An .mp4; by default RUN/video.mp4.")
    ] = None,
    camera: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sensor to inset; by default the first.")
    ] = None,
    height: Annotated[int, typer.Option(metavar="PIXELS", help="Of the picture.")] = 540,
    speed: Annotated[
        float, typer.Option(metavar="FACTOR", help="Seconds of flight in a second of video.")
    ] = 1.0,
) -> None:
    """Film a flight from behind the vehicle. It needs the extra gl."""
    with exit_on_trouble(), terminal.progress() as progress:
        out = sim.film(run, out, camera=camera, height=height, speed=speed, progress=progress)
    terminal.say(f"Wrote {out}")
