"""quadloop's test bench. The names listed here are its public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sim.errors import InputError

if TYPE_CHECKING:
    from sim.calibrating import calibrate
    from sim.campaign.campaigning import run_campaign
    from sim.campaign.results import CampaignSummary
    from sim.comparing import compare
    from sim.exporting import export
    from sim.exporting_world import export_world
    from sim.filming import film
    from sim.regress.suite import run_regression
    from sim.replaying import replay
    from sim.result import Result, read_run
    from sim.running import fly, run
    from sim.scenario.authoring import copy_scenario, scenario_schema
    from sim.scenario.library import bundled
    from sim.scenario.loader import load_scenario
    from sim.simulator import Simulator
    from sim.summary import Summary

__all__ = [
    "CampaignSummary",
    "InputError",
    "Result",
    "Simulator",
    "Summary",
    "bundled",
    "calibrate",
    "compare",
    "copy_scenario",
    "export",
    "export_world",
    "film",
    "fly",
    "load_scenario",
    "read_run",
    "replay",
    "run",
    "run_campaign",
    "run_regression",
    "scenario_schema",
]

# Imported when first used, so that `quadloop --help` loads no heavy package.
_HOMES = {
    "CampaignSummary": "sim.campaign.results",
    "Result": "sim.result",
    "Simulator": "sim.simulator",
    "Summary": "sim.summary",
    "bundled": "sim.scenario.library",
    "calibrate": "sim.calibrating",
    "compare": "sim.comparing",
    "copy_scenario": "sim.scenario.authoring",
    "export": "sim.exporting",
    "export_world": "sim.exporting_world",
    "film": "sim.filming",
    "fly": "sim.running",
    "load_scenario": "sim.scenario.loader",
    "read_run": "sim.result",
    "replay": "sim.replaying",
    "run": "sim.running",
    "run_campaign": "sim.campaign.campaigning",
    "run_regression": "sim.regress.suite",
    "scenario_schema": "sim.scenario.authoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
