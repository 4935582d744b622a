"""A scenario's world as a file."""

from pathlib import Path

from sim.errors import InputError
from sim.scenario.loader import load_world
from sim.world import export
from sim.world.build import build_world


def export_world(scenario: str | Path, out: str | Path, *, seed: int | None = None) -> None:
    """Write the world of `scenario` as a mesh (`.glb`, `.ply`) or a picture (`.png`).

    A world's own name or file will do in place of a scenario.
    """
    spec, seed = load_world(scenario, seed)
    try:
        scene = build_world(spec, seed)
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from None
    export.export_world(scene, Path(out))
