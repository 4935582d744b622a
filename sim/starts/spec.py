"""Starts, as a scenario describes them."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from autonomy.mission.steps import MAX_WAYPOINTS, Heading, Waypoints
from autonomy.settings import Coordinate, Count, Number, Point, Settings
from sim.errors import InputError
from sim.starts.pose_file import MAX_POSES, read_poses

MAX_PATH_S = 3600.0
MAX_POSE_GAP_S = 1.0

Spin = Annotated[Number, Field(ge=-30, le=30)]
Pose = tuple[Number, Coordinate, Coordinate, Coordinate, Number, Number, Number, Number]


class Standing(Settings):
    """At rest on the ground, with the motors off. A start with no `type` is this one."""

    type: Literal["standing"] = "standing"
    position: Point = (0.0, 0.0, 0.0)
    """The point on the ground under the vehicle, m."""
    yaw_deg: Heading = 0.0
    """Anticlockwise from east."""


class Thrown(Settings):
    """In mid-air at time 0, with the rotors idling. Nothing was sensed before."""

    type: Literal["thrown"] = "thrown"
    position: Point = (0.0, 0.0, 1.5)
    """Of the centre of mass, m."""
    speed: Number = Field(0.0, ge=0, le=50)
    """m/s."""
    towards_deg: Heading = 0.0
    """Where it is thrown to, anticlockwise from east."""
    elevation_deg: Number = Field(0.0, ge=-90, le=90)
    """How far above the level it is thrown."""
    yaw_deg: Heading = 0.0
    """Its heading, anticlockwise from east."""
    tilt_deg: Number = Field(0.0, ge=0, le=180)
    """Of its z axis from the vertical."""
    tilt_towards_deg: Heading = 0.0
    """Where that axis leans to, anticlockwise from east."""
    spin: tuple[Spin, Spin, Spin] = (0.0, 0.0, 0.0)
    """rad/s, about the body's axes."""


class WaypointPath(Waypoints):
    """A smooth curve from rest at the first point to rest at the last."""

    type: Literal["waypoints"] = "waypoints"
    points: list[Point] = Field(min_length=1, max_length=MAX_WAYPOINTS)
    """m. With only one, the vehicle is held still."""
    frame: Literal["world"] = "world"
    """Only `world`."""
    face: Literal["fixed", "forward"] = "fixed"
    """Face east, or look along the path."""
    minimise: Literal["snap", "jerk"] = "jerk"


class RandomPath(Settings):
    """A minimum-jerk curve through waypoints that the seed draws, clear of the world's surfaces.

    It is in motion at time 0, and ends at rest.
    """

    type: Literal["random"] = "random"
    position: Point = (0.0, 0.0, 1.2)
    """Where it begins, m."""
    speed: Number = Field(1.0, ge=0.05, le=10)
    """The peak, m/s. The first leg is among the fastest."""
    legs: Count = Field(6, ge=2, le=200)
    """From one waypoint to the next."""
    leg_time: Number = Field(1.0, ge=0.3, le=10)
    """Roughly how long each takes, s. Shorter legs change the acceleration more."""
    reach: Number = Field(10.0, ge=0.1, le=1000)
    """No waypoint is further from `position`, m."""
    yaw_deg: Heading = 0.0
    """The mean heading, anticlockwise from east."""
    yaw_spread_deg: Number = Field(30.0, ge=0, le=180)
    """The heading at each waypoint is up to this far from the mean."""


class RecordedPath(Settings):
    """The poses of a real motion, smoothed. After the last it glides to rest."""

    type: Literal["recorded"] = "recorded"
    file: str | None = Field(None, exclude=True)
    """A TUM trajectory, an EuRoC ground-truth `.csv`, or an EuRoC folder. It fills in `poses`."""
    poses: tuple[Pose, ...] = Field(min_length=2, max_length=MAX_POSES)
    """In place of `file`: rows of time in s, x, y, z, qx, qy, qz and qw. The z axis is up."""
    skip: Number = Field(0.0, ge=0, le=MAX_PATH_S)
    """How much of the beginning is left out, s."""
    offset: Point = (0.0, 0.0, 0.0)
    """Added to every position, m."""
    rotation_deg: tuple[Heading, Heading, Heading] = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw of the body in the frame whose poses these are. EuRoC's vehicle has about
    `[180, -70, 0]`, and a camera that looks forward `[90, -90, 0]`."""
    smoothing: Number = Field(0.04, ge=0.02, le=1)
    """σ of the Gaussian filter, s."""

    @model_validator(mode="before")
    @classmethod
    def _read_the_file(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if not isinstance(given.get("file"), str):
            if "poses" not in given and given.get("file") is None:
                raise ValueError("needs a `file`, or its `poses`")
            return given
        try:
            return given | {"file": None, "poses": read_poses(Path(given["file"]))}
        except InputError as error:
            raise ValueError(f"file: {error}") from None

    @model_validator(mode="after")
    def _is_one_motion(self) -> Self:
        for before, after in pairwise(pose[0] for pose in self.poses):
            if not 1e-4 <= after - before <= MAX_POSE_GAP_S:
                raise ValueError(
                    f"the pose at {before:g} s is followed by one at {after:g} s; times must rise "
                    f"by 0.0001 to {MAX_POSE_GAP_S:g} s, so cut the path there"
                )
        for time_s, *_, x, y, z, w in self.poses:
            if not 0.98 < x * x + y * y + z * z + w * w < 1.02:
                raise ValueError(f"the quaternion at {time_s:g} s is not of length 1; mend it")
        length = self.poses[-1][0] - self.poses[0][0]
        if length > MAX_PATH_S:
            raise ValueError(f"it lasts {length:g} s, and the limit is {MAX_PATH_S:g}; cut it")
        if self.skip >= length:
            raise ValueError(f"skip: the path lasts only {length:g} s; lower it")
        return self


class TumblePath(Settings):
    """Held level and still, and then turned in all directions on the spot."""

    type: Literal["tumble"] = "tumble"
    position: Point = (0.0, 0.0, 1.2)
    """m."""
    still: Number = Field(5.0, ge=0, le=600)
    """s, before it is turned."""
    duration: Number = Field(30.0, ge=5, le=600)
    """s, of one turn in yaw, two in pitch and three in roll, all at once."""


PathSpec = Annotated[
    WaypointPath | RandomPath | RecordedPath | TumblePath, Field(discriminator="type")
]


class Carried(Settings):
    """Moved along a path whatever the stack commands, until it is released."""

    type: Literal["carried"] = "carried"
    path: PathSpec
    """One of the [paths](#startpath)."""
    release: Literal["end", "never"] | Annotated[Number, Field(ge=0, le=86_400)] = "end"
    """When it is let go: a time in s, at the path's `end`, or `never`."""

    @field_validator("release", mode="wrap")
    @classmethod
    def _word_or_time(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError("should be `end`, `never`, or a time from 0 to 86400 s") from None


def _standing_by_default(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    untyped = isinstance(given, dict) and "type" not in given
    return Standing.model_validate(given) if untyped else validate(given)


StartSpec = Annotated[
    Standing | Thrown | Carried, Field(discriminator="type"), WrapValidator(_standing_by_default)
]
