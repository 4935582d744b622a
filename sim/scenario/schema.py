"""Everything that a scenario can say."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from autonomy.mission.steps import (
    STEPS,
    Explore,
    Goto,
    Hover,
    Land,
    Search,
    Step,
    Takeoff,
    WaitForEstimate,
)
from autonomy.settings import Count, Number, Settings, switch, unknown
from sim.campaign.vary import MinPassPercent, Vary
from sim.errors import InputError
from sim.evaluation.metrics import METRICS
from sim.scenario.missions import with_missions_read
from sim.scenario.stack import StackSpec
from sim.sensors.fault_spec import SensorFault
from sim.sensors.spec import CalibrationError, Origin, SensorSpec
from sim.starts.spec import Carried, Standing, StartSpec
from sim.survey import PriorMapSpec
from sim.vehicle.faults import VehicleFault
from sim.vehicle.spec import VehicleSpec, WindSpec
from sim.world.spec import Ship, WorldSpec

FORMAT_VERSION = 1
DEFAULT_SEED = 1
MAX_SENSORS = 32
MAX_STEPS = 10_000


def _one_of(kind: str, known: Iterable[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            raise ValueError(unknown(kind, name, known))
        return name

    return AfterValidator(check)


def _sensor_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
        raise ValueError("a sensor's name is a letter and up to 39 letters, digits, _ or -")
    return name


def _read_step(given: Any) -> Step:
    """A step is written as its name, or as its name and its keys."""
    if isinstance(given, Step):
        return given
    if isinstance(given, str):
        given = {given: None}
    if not isinstance(given, dict) or len(given) != 1:
        raise ValueError("should be one step, such as `land` or `hover: {duration: 5}`")
    ((name, keys),) = given.items()
    if name not in STEPS:
        raise ValueError(unknown("step", name, STEPS))
    return _step_reader(name).validate_python({name: {} if keys is None else keys})[name]


@cache
def _step_reader(name: str) -> TypeAdapter[dict[str, Step]]:
    # As a mapping, so that an error's path has the step's name in it.
    return TypeAdapter(dict[str, STEPS[name]])  # type: ignore[valid-type]


AnyStep = Annotated[
    Step,
    PlainValidator(_read_step),
    PlainSerializer(lambda step: {step.name: step.model_dump(mode="json")}),
]


Fault = Annotated[SensorFault | VehicleFault, Field(discriminator="kind")]


class Check(Settings):
    """Bounds on a metric."""

    min: Number | None = None
    """The lowest value that passes."""
    max: Number | None = None
    """The highest value that passes."""

    @model_validator(mode="after")
    def _can_pass_and_fail(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a check needs min or max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max; swap them")
        return self


class Scenario(Settings):
    """One flight: what is flown, where, with which sensors, and what must hold."""

    format_version: Literal[1] = 1
    """Of the scenario format."""
    description: str = Field("", max_length=2000)
    """Shown by `quadloop list` and in the report."""
    seed: Count = Field(DEFAULT_SEED, ge=0, lt=2**63)
    """Decides the noise, the calibration's error, the gusts and the world's details."""
    world: WorldSpec
    """A bundled name, a path, or a description in place."""
    vehicle: VehicleSpec = VehicleSpec.model_validate({})
    """A type's name, or a type and the values that differ from it."""
    start: StartSpec = Standing()
    """Standing, thrown or carried."""
    wind: WindSpec = WindSpec()
    origin: Origin = Origin()
    sensors: dict[Annotated[str, AfterValidator(_sensor_name)], SensorSpec] = Field(
        min_length=1, max_length=MAX_SENSORS
    )
    """By name. An estimator uses the first ones by name of the types that it needs."""
    calibration_error: CalibrationError = CalibrationError()
    prior_map: Annotated[PriorMapSpec | None, BeforeValidator(switch)] = None
    """For `depth`, `patch-ekf`, `goto`, `explore` and `search`: `true`, or [a map](#prior_map)."""
    stack: StackSpec = StackSpec()
    mission: list[AnyStep] = Field(min_length=1, max_length=MAX_STEPS)
    """The steps, in order."""
    faults: list[Fault] = Field([], max_length=1000)
    """A list of [faults](#faults)."""
    time_limit: Number = Field(3600.0, gt=0, le=86_400)
    """The flight ends with the outcome `timeout` after this long, s."""
    checks: dict[Annotated[str, _one_of("metric", METRICS)], Check] = Field({})
    """By the name of a metric."""
    vary: Vary = Field({})
    """By dotted key: how its value differs between the trials of a [campaign](campaigns.md)."""
    min_pass_percent: MinPassPercent = 100.0
    """A campaign fails if a smaller share of its trials pass."""

    @model_validator(mode="before")
    @classmethod
    def _read_the_missions(cls, given: Any) -> Any:
        try:
            return with_missions_read(given) if isinstance(given, dict) else given
        except InputError as error:
            raise ValueError(str(error)) from None

    @property
    def starts_mapped(self) -> bool:
        """Whether its voxels start from the prior map, and so are not the flight's own work."""
        return self.prior_map is not None and self.navigates

    @property
    def navigates(self) -> bool:
        """Whether its mission needs a map."""
        return any(isinstance(step, Goto | Explore) for step in self.mission)

    @model_validator(mode="after")
    def _faults_suit_their_sensors(self) -> Self:
        for i, fault in enumerate(self.faults):
            if not isinstance(fault, SensorFault):
                continue
            try:
                if fault.sensor not in self.sensors:
                    raise ValueError(f"sensor: {unknown('sensor', fault.sensor, self.sensors)}")
                fault.check(self.sensors[fault.sensor].type)
            except ValueError as error:
                raise ValueError(f"faults.{i}.{error}") from None
        return self

    @model_validator(mode="after")
    def _suits_its_prior_map(self) -> Self:
        lists = isinstance(self.world, Ship) and self.world.list_deg
        searches = any(isinstance(step, Search) for step in self.mission)
        if lists and searches and self.stack.estimator != "depth":
            raise ValueError("stack.estimator: only `depth` can search a ship that lists")
        is_saved = self.prior_map and (self.prior_map.file or "").lower().endswith(".npz")
        if is_saved and (searches or self.stack.estimator == "depth"):
            raise ValueError(
                "prior_map.file: `depth` and `search` take that run's map.bt, not its .npz"
            )
        return self

    @model_validator(mode="after")
    def _takes_off_before_it_flies(self) -> Self:
        airborne = not isinstance(self.start, Standing)
        held = isinstance(self.start, Carried) and self.start.release == "never"
        for i, step in enumerate(self.mission):
            if isinstance(step, WaitForEstimate):
                continue
            if held and not isinstance(step, Hover):
                raise ValueError(
                    f"mission.{i}: {step.name} while it is held; "
                    "set start.release, or keep to wait_for_estimate and hover"
                )
            if isinstance(step, Takeoff) and airborne:
                raise ValueError(f"mission.{i}: takeoff while in the air; land first, or remove it")
            if not isinstance(step, Takeoff) and not airborne:
                raise ValueError(f"mission.{i}: {step.name} on the ground; put takeoff before it")
            airborne = not isinstance(step, Land)
        return self
