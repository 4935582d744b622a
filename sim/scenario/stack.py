"""The `stack` of a scenario, and the parts that it names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from autonomy.calibrating.corrections import Corrections
from autonomy.calibration import Calibration
from autonomy.control import CONTROLLERS, Airframe, Controller
from autonomy.estimation import ESTIMATORS, Estimator, UnsuitableSensors
from autonomy.estimation.interface import Fusing, Rigging
from autonomy.estimation.options import FusionOptions
from autonomy.mapping.options import MapSettings
from autonomy.plugins.controller import OwnController
from autonomy.plugins.estimator import OwnEstimator
from autonomy.plugins.loading import Options, OwnClass, OwnCodeError, is_own, named_or_own, short
from autonomy.settings import Settings, switch
from sim.errors import InputError
from sim.formats.corrections import read_corrections

if TYPE_CHECKING:
    from autonomy.mapping.system import Mapping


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


class MeasurementSpec(Settings):
    """[Your own model](own-code.md#a-measurement) of a sensor, in place of any built-in one."""

    use: OwnClass
    """`module:Class` or `file.py:Class`."""
    sensor: str
    """The name of the sensor whose messages it gets."""
    options: Options = Field({})
    """The class's arguments."""


class StackSpec(Settings):
    """The parts of the flight stack, by name."""

    estimator: Annotated[str, *named_or_own("estimator", ESTIMATORS)] = "fisheye-stereo"
    """`fisheye-stereo`, `mono-vins`, `laser`, `fusion`, `depth`, `patch-ekf`, `rgbd-inertial`,
    `mono-directional`, `mocap`, or [your own](own-code.md)."""
    estimator_options: Options = Field({}, validate_default=True)
    """The [estimator's own keys](#estimator-options), or the arguments of your own."""
    controller: Annotated[str, *named_or_own("controller", CONTROLLERS)] = "geometric"
    """`geometric`; `stiff`, which holds its place in the eddies near walls; `pid`; `lqr`; or
    [your own](own-code.md)."""
    controller_options: Options = Field({})
    """The arguments of your own."""
    measurements: list[MeasurementSpec] = Field([], max_length=32)
    """[Your own](#stackmeasurements), for the `fusion` estimator."""
    slam: StrictBool | None = None
    """Close loops, on the laser or else the cameras; `patch-ekf` saves a visual-inertial map too.
    If left out: with `laser` and `rgbd-inertial`, and on cameras alone in a saved map."""
    map: Annotated[MapSettings | None, BeforeValidator(switch)] = None
    """Build the occupancy map: `true`, or its keys. `laser`, `goto` and `explore` always do."""
    corrections: CorrectionsSpec | None = None
    """Applied to the sensors before any part reads them: [its keys](#stackcorrections)."""

    @field_validator("estimator_options")
    @classmethod
    def _suit_the_estimator(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if info.data.get("estimator") not in ESTIMATORS:
            return given
        return ESTIMATORS[info.data["estimator"]].options.model_validate(given).model_dump()

    @model_validator(mode="after")
    def _own_parts_fit(self) -> Self:
        if self.controller_options and not is_own(self.controller):
            raise ValueError(f"controller_options: `{self.controller}` takes none; remove them")
        if self.measurements and self.estimator != "fusion":
            raise ValueError("measurements: only `estimator: fusion` takes them")
        return self

    def make_estimator(self, calibration: Calibration) -> Estimator:
        """Raises `InputError` if it cannot be made, or the sensors do not serve."""
        try:
            with own_code_as_input():
                if is_own(self.estimator):
                    return OwnEstimator(self.estimator, self.estimator_options, calibration)
                if self.measurements:
                    return self._fusion_with_measurements(calibration)
                return ESTIMATORS[self.estimator](calibration, **self.estimator_options)
        except UnsuitableSensors as error:
            raise InputError(f"sensors: the estimator {short(self.estimator)} {error}") from None

    def make_controller(self, airframe: Airframe) -> Controller:
        if not is_own(self.controller):
            return CONTROLLERS[self.controller](airframe)
        with own_code_as_input():
            return OwnController(self.controller, self.controller_options, airframe)

    def _fusion_with_measurements(self, calibration: Calibration) -> Estimator:
        from autonomy.estimation.fusion.estimator import FusionEstimator
        from autonomy.plugins.measurement import OwnSource

        own = [OwnSource(m.use, m.options, m.sensor, calibration) for m in self.measurements]
        taken = {measurement.sensor for measurement in self.measurements}
        rest = {name: sensor for name, sensor in calibration.sensors.items() if name not in taken}
        options = FusionOptions.model_validate(self.estimator_options)
        return FusionEstimator(calibration.model_copy(update={"sensors": rest}), options, own)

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


@contextmanager
def own_code_as_input() -> Iterator[None]:
    """A user's class that cannot be loaded or made is bad input."""
    try:
        yield
    except OwnCodeError as error:
        raise InputError(error.in_full) from None
