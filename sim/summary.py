"""The verdict on a run, as `summary.json` stores it."""

from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, field_validator

Outcome = Literal[
    "completed",
    "crashed",
    "diverged",
    "estimate_lost",
    "goal_missed",
    "low_battery",
    "timeout",
    "interrupted",
    "error",
]


class Ending(NamedTuple):
    outcome: Outcome
    reason: str = ""
    traceback: str = ""


class CheckResult(BaseModel, frozen=True):
    value: float | None
    """None where the run gave no such metric, which fails the check."""
    min: float | None = None
    max: float | None = None
    passed: bool


class Summary(BaseModel, frozen=True):
    format: Literal["quadloop-run"] = "quadloop-run"
    format_version: int = 1
    name: str
    description: str = ""
    estimator: str
    passed: bool
    outcome: Outcome
    reason: str = ""
    """Why a run did not complete."""
    traceback: str = ""
    """Of an exception in a user's own code."""
    seed: int | None
    """None for a real data set."""
    sim_time_s: float
    wall_time_s: float
    """Of the flight or replay itself, without building the world, loading kernels or writing."""
    sensors_used: dict[str, str]
    metrics: dict[str, float]
    checks: dict[str, CheckResult]
    curves: dict[str, list[float]] = {}
    """Each over equal steps from 0 to 1."""

    @field_validator("name", mode="before")
    @classmethod
    def _as_text(cls, name: Any) -> Any:
        """It comes from a file's name, which need not be text in any encoding."""
        if isinstance(name, str):
            return name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
        return name
