"""Everything that a scenario can say."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from autonomy.calibrating.corrections import Corrections
from autonomy.calibration import Calibration
from autonomy.control import CONTROLLERS
from autonomy.estimation import ESTIMATORS, Estimator, UnsuitableSensors
from autonomy.estimation.interface import Fusing, Rigging
from autonomy.mapping.options import MapSettings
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
from sim.formats.corrections import read_corrections
from sim.sensors.fault_spec import SensorFault
from sim.sensors.spec import CalibrationError, Origin, SensorSpec
from sim.starts.spec import Carried, Standing, StartSpec
from sim.survey import PriorMapSpec
from sim.vehicle.faults import VehicleFault
from sim.vehicle.spec import VehicleSpec, WindSpec
from sim.world.spec import Ship, WorldSpec

if TYPE_CHECKING:
    from autonomy.mapping.system import Mapping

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


class CorrectionsSpec(Corrections):
    """What [`quadloop calibrate`](calibration.md) found. Each part is by the name of a sensor."""

    file: str | None = Field(None, exclude=True)
    """The file that it wrote, in place of the other keys."""

    @model_validator(mode="before")
    @classmethod
    def _read_the_file(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(given.get("file"), str)):
            return given
        try:
            return read_corrections(Path(given["file"]))
        except InputError as error:
            raise ValueError(f"file: {error}") from None


class StackSpec(Settings):
    """The parts of the flight stack, by name."""

    estimator: Annotated[str, _one_of("estimator", ESTIMATORS)] = "fisheye-stereo"
    """`fisheye-stereo`, `mono-vins`, `laser`, `fusion`, `depth`, `patch-ekf`, `rgbd-inertial`,
    `mono-directional` or `mocap`."""
    estimator_options: dict[str, Any] = Field({}, validate_default=True)
    """The [estimator's own keys](#estimator-options)."""
    controller: Annotated[str, _one_of("controller", CONTROLLERS)] = "geometric"
    """`geometric`; `stiff`, which holds its place in the eddies near walls; `pid`; or `lqr`."""
    slam: StrictBool | None = None
    """Close loops, on the laser or else the cameras; `patch-ekf` saves a visual-inertial map too.
    If left out: with `laser` and `rgbd-inertial`, and on cameras alone in a saved map."""
    map: Annotated[MapSettings | None, BeforeValidator(switch)] = None
    """Build the occupancy map: `true`, or its keys. The `laser` estimator and `goto` always do."""
    corrections: CorrectionsSpec | None = None
    """Applied to the sensors before any part reads them: [its keys](#stackcorrections)."""

    @field_validator("estimator_options")
    @classmethod
    def _suit_the_estimator(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if "estimator" not in info.data:
            return given
        return ESTIMATORS[info.data["estimator"]].options.model_validate(given).model_dump()

    def told(self, calibration: Calibration) -> Calibration:
        """With the corrections. Raises `InputError` if they are another rig's."""
        try:
            return self.corrections.told(calibration) if self.corrections else calibration
        except UnsuitableSensors as error:
            raise InputError(f"stack.corrections: {error}") from None

    def mapping(
        self, calibration: Calibration, navigating: bool = False, estimator: Estimator | None = None
    ) -> "Mapping | None":
        """None if it needs none. Raises `InputError` if the sensors do not serve."""
        on_laser = self.estimator == "laser"
        kinds = {sensor.type for sensor in calibration.sensors.values()}
        prior = calibration.prior_map
        is_saved = prior is not None and prior.vi_map is not None
        localizes = is_saved and "camera" in kinds and not kinds & {"laser", "gps"}
        closes = on_laser or localizes or (self.estimator == "rgbd-inertial" and "imu" in kinds)
        slam = closes if self.slam is None else self.slam
        voxels = self.map or (MapSettings() if on_laser or navigating else None)
        graph = estimator.graph if isinstance(estimator, Fusing) else None
        if slam and graph:
            raise InputError("stack.slam: loops are not closed in a flight with GPS; remove one")
        if not (slam or voxels or graph):
            return None
        from autonomy.mapping.system import Mapping

        try:
            return Mapping(
                calibration,
                slam,
                voxels,
                graph,
                estimator if isinstance(estimator, Rigging) else None,
                navigating,
            )
        except UnsuitableSensors as error:
            raise InputError(f"sensors: {error}") from None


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
    """A map for `depth`, `patch-ekf`, `goto` and `search`: `true`, or [its keys](#prior_map)."""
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
