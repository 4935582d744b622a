"""quadloop's test bench. The names listed here are its public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sim.errors import InputError

if TYPE_CHECKING:
    from sim.calibrating import calibrate
    from sim.campaign.campaigning import run_campaign
    from sim.campaign.results import CampaignSummary
    from sim.exporting import export_world
    from sim.filming import film
    from sim.regress.suite import run_regression
    from sim.replaying import replay
    from sim.running import run
    from sim.scenario.library import bundled
    from sim.summary import Summary

__all__ = [
    "CampaignSummary",
    "InputError",
    "Summary",
    "bundled",
    "calibrate",
    "export_world",
    "film",
    "replay",
    "run",
    "run_campaign",
    "run_regression",
]

# Imported when first used, so that `quadloop --help` loads no heavy package.
_HOMES = {
    "CampaignSummary": "sim.campaign.results",
    "Summary": "sim.summary",
    "bundled": "sim.scenario.library",
    "calibrate": "sim.calibrating",
    "export_world": "sim.exporting",
    "film": "sim.filming",
    "replay": "sim.replaying",
    "run": "sim.running",
    "run_campaign": "sim.campaign.campaigning",
    "run_regression": "sim.regress.suite",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
