"""The steps of a mission. Positions and headings are in the world frame."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from autonomy.plugins.loading import Options, is_own, named_or_own
from autonomy.settings import Count, Number, Point, Settings

MAX_WAYPOINTS = 10_000
MAX_PLANNED_RADIUS = 1.1
"""m, of a vehicle with its clearance. The map's distance field reaches a little further."""
CLEARANCE = 0.12
MAX_EXPLORED_VOLUME = 1e6
"""m³."""
Speed = Annotated[Number, Field(ge=0.01, le=50)]
Acceleration = Annotated[Number, Field(ge=0.01, le=50)]
Rate = Annotated[Number, Field(ge=-50, le=50)]
YawRate = Annotated[Number, Field(ge=1, le=720)]
Heading = Annotated[Number, Field(ge=-3600, le=3600)]
Frame = Literal["world", "geodetic"]
Planner = Annotated[str, *named_or_own("planner", ("informed-rrt-star", "rrt-star", "reactive"))]
Method = Annotated[str, *named_or_own("method", ("sdee", "plain-sdee", "frontier"))]


class UnflyableStep(ValueError):
    """The vehicle or its sensors do not suit a step of the mission."""


class Step(Settings):
    name: ClassVar[str]


def _refuse_unless_own(key: str, name: str, options: Options) -> None:
    if options and not is_own(name):
        raise ValueError(f"{key}: `{name}` takes none; remove them")


class Takeoff(Step):
    """Start the motors and climb straight up."""

    name = "takeoff"
    height: Number = Field(1.2, ge=0.3, le=1000)
    """m above the ground that the vehicle stands on."""
    speed: Speed = 0.8
    """m/s."""
    stand: Number = Field(1.0, ge=0.5, le=600)
    """s for which it first stands still, while the estimator learns the IMU's biases."""


class Waypoints(Step):
    """Fly a smooth curve through points, and stop at the last."""

    name = "waypoints"
    points: list[Point] = Field(min_length=1, max_length=MAX_WAYPOINTS)
    """m. In their place, `file` names [a table or a QGroundControl plan](own-files.md#missions)."""
    frame: Frame = "world"
    """With `geodetic`, x and y give way to latitude and longitude in degrees (WGS 84)."""
    speed: Speed = 1.0
    """The limit, m/s."""
    acceleration: Acceleration = 2.0
    """The limit, m/s²."""
    face: Literal["fixed", "forward"] = "fixed"
    """Keep the heading, or look along the path."""
    yaw_deg: list[Heading] | None = None
    """A heading for each point, in place of `face`."""
    yaw_rate_deg: YawRate = 60.0
    """The limit, degrees a second."""
    minimise: Literal["snap", "jerk"] = "snap"
    """The derivative that the curve keeps small."""

    @model_validator(mode="after")
    def _one_heading_a_point(self) -> Self:
        if self.yaw_deg is not None and self.face == "forward":
            raise ValueError("give either yaw_deg or `face: forward`, not both")
        if self.yaw_deg is not None and len(self.yaw_deg) != len(self.points):
            raise ValueError(
                f"yaw_deg has {len(self.yaw_deg)} headings for {len(self.points)} points; "
                "give one for each"
            )
        return self


class Goto(Step):
    """Plan a way to a goal round what has been mapped, look along it, and stop there.

    If there is none, the step ends, the mission goes on, and the outcome is `goal_missed`.
    """

    name = "goto"
    position: Point
    """m."""
    frame: Frame = "world"
    """With `geodetic`, x and y give way to latitude and longitude in degrees (WGS 84)."""
    tolerance: Number = Field(0.02, ge=0.02, le=100)
    """m. It stops once it is so near, which also serves for a goal that lies in an obstacle."""
    yaw_deg: Heading | None = None
    """The heading to end at. If left out: as it arrives."""
    speed: Speed = 1.0
    """The limit, m/s. It is slower near surfaces, and where it has not seen the way."""
    acceleration: Acceleration = 2.0
    """The limit of the plan, m/s². It may brake and dodge harder."""
    yaw_rate_deg: YawRate = 90.0
    """The limit, degrees a second."""
    clearance: Number = Field(CLEARANCE, ge=0.01, le=0.5)
    """The least gap between a surface and the sphere round the vehicle that a path may have, m."""
    planner: Planner = "informed-rrt-star"
    """`informed-rrt-star`; `rrt-star`; `reactive`, for fast flight through the unknown; or
    [your own](own-code.md#a-planner)."""
    planner_options: Options = Field({})
    """The arguments of your own."""
    smoothing: Literal["minimum-jerk", "b-spline"] = "minimum-jerk"
    """The curve that is laid along a path: `minimum-jerk` or `b-spline`."""
    timeout: Number = Field(600.0, gt=0, le=86_400)
    """s. After this the goal counts as missed."""

    @model_validator(mode="after")
    def _takes_its_options(self) -> Self:
        _refuse_unless_own("planner_options", self.planner, self.planner_options)
        return self


class Bounds(Settings):
    """A box along the world's axes."""

    min: Point
    """Its lowest x, y and z, m."""
    max: Point
    """Its highest, m."""

    @model_validator(mode="after")
    def _has_an_inside(self) -> Self:
        sides = [high - low for low, high in zip(self.min, self.max, strict=True)]
        if min(sides) <= 0:
            raise ValueError("min should be below max on every axis")
        if sides[0] * sides[1] * sides[2] > MAX_EXPLORED_VOLUME:
            raise ValueError(f"they may hold {MAX_EXPLORED_VOLUME:,.0f} m³ at most")
        return self


class Explore(Step):
    """Map all that can be reached, and come back. As the mission's last step, it then lands.

    It needs a depth camera that looks level and a laser, or else a stereo pair that looks level.
    """

    name = "explore"
    method: Method = "sdee"
    """`sdee`, `plain-sdee`, `frontier`, or [your own](own-code.md#an-explorer)."""
    method_options: Options = Field({})
    """The arguments of your own."""
    bounds: Bounds | None = None
    """`min` and `max` of the box to explore. If left out: 100 m each way, and 12 m up and down."""
    speed: Speed = 1.0
    """The limit, m/s. It is slower near surfaces."""
    acceleration: Acceleration = 2.0
    """The limit of the plan, m/s²."""
    yaw_rate_deg: YawRate = 120.0
    """The limit, degrees a second."""
    clearance: Number = Field(CLEARANCE, ge=0.01, le=0.5)
    """The least gap between a surface and the sphere round the vehicle that a path may have, m."""
    min_area: Number = Field(1.0, ge=0.1, le=100)
    """m². It makes no flight to look at less, so more is quicker. `plain-sdee` does not use it."""
    time_limit: Number | None = Field(None, gt=0, le=86_400)
    """s. It turns for home in time to be back by then, and by the scenario's `time_limit`."""

    @model_validator(mode="after")
    def _takes_its_options(self) -> Self:
        _refuse_unless_own("method_options", self.method, self.method_options)
        return self


class Search(Step):
    """Fly through the `prior_map` to a goal, round what the map lacks, and come back.

    It needs a depth camera that looks ahead. With a thermal camera it places fires and people on
    the map, and with any other camera it judges smoke.
    """

    name = "search"
    position: Point
    """m, in the map's frame, which lists with the ship."""
    come_back: StrictBool = True
    """Whether it then returns to where the step began."""
    must_arrive: StrictBool = True
    """With `false`, turning back short of the goal does not make the outcome `goal_missed`."""
    speed: Number = Field(1.0, ge=0.1, le=1.5)
    """The limit, m/s. It is slower near surfaces, and where it does not see far."""
    acceleration: Number = Field(1.5, ge=0.2, le=5)
    """The limit of the plan, m/s². It may brake harder."""
    clearance: Number = Field(0.02, ge=0.005, le=0.2)
    """The least gap between a surface and the rotors, legs or body that a path may have, m."""


class Velocity(Step):
    """Follow a velocity command, as from a remote control. With a map, stop short of obstacles.

    It brakes to a hover afterwards, unless another command comes next.
    """

    name = "velocity"
    linear: tuple[Rate, Rate, Rate] = (0.0, 0.0, 0.0)
    """m/s."""
    frame: Literal["world", "heading"] = "world"
    """`heading` is level and turns with the vehicle: forward, left, up."""
    yaw_rate_deg: Number = Field(0.0, ge=-720, le=720)
    """Degrees a second, anticlockwise."""
    duration: Number = Field(gt=0, le=86_400)
    """s."""
    acceleration: Acceleration = 2.0
    """The limit, m/s²."""


class Pattern(Step):
    radius: Number = Field(1.0, ge=0.1, le=1000)
    """m."""
    speed: Speed = 1.0
    """The peak, m/s."""
    laps: Count = Field(1, ge=1, le=1000)
    """How many times round."""
    acceleration: Acceleration = 1.5
    """Along the path, when starting and stopping, m/s²."""


class FigureEight(Pattern):
    """Two circles, one ahead of the vehicle and one behind it, at a fixed heading."""

    name = "figure_eight"


class Circle(Pattern):
    """A circle to the vehicle's left, at a fixed heading."""

    name = "circle"


class Turn(Step):
    """Turn on the spot, the short way round."""

    name = "turn"
    yaw_deg: Heading
    """The heading to end at, anticlockwise from east."""
    yaw_rate_deg: YawRate = 60.0
    """The limit, degrees a second."""


class Hover(Step):
    """Hold the position and heading."""

    name = "hover"
    duration: Number = Field(5.0, gt=0, le=86_400)
    """s."""


class Land(Step):
    """Sink until the ground takes the weight, then stop the motors."""

    name = "land"
    speed: Number = Field(0.5, ge=0.1, le=5)
    """m/s."""


class WaitForEstimate(Step):
    """Wait until the estimator has initialized: on the ground, carried, or on the IMU alone."""

    name = "wait_for_estimate"
    timeout: Number = Field(10.0, gt=0, le=86_400)
    """s. After this the mission fails."""


STEPS: dict[str, type[Step]] = {
    step.name: step
    for step in (
        *(Takeoff, Waypoints, Goto, Explore, Search, Velocity, FigureEight, Circle),
        *(Turn, Hover, Land, WaitForEstimate),
    )
}
