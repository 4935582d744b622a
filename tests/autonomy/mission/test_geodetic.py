import pytest

from sim.errors import InputError
from tests.stage import finish, on_mocap

EQUATOR = {"latitude_deg": 0, "longitude_deg": 179.99999}


def test_waypoints_in_latitude_and_longitude():
    """At the equator a degree is 110,574 m of meridian and 111,319 m of parallel."""
    step = {"waypoints": {"frame": "geodetic", "points": [[2e-5, -179.99998, 1.5]], "speed": 3}}
    _, log = finish(on_mocap(["takeoff", step], origin=EQUATOR))
    assert log.truth.position[-1] == pytest.approx([3.340, 2.211, 1.5], abs=0.03)


@pytest.mark.parametrize(
    ("point", "problem"), [([179.9, 0, 1], "a latitude within"), ([1, 180, 1], "lies 111 km")]
)
def test_a_point_that_is_no_place_nearby_is_refused(point, problem):
    step = {"waypoints": {"frame": "geodetic", "points": [point]}}
    with pytest.raises(InputError, match=f"mission.1.waypoints.points.0: .*{problem}"):
        on_mocap(["takeoff", step], origin=EQUATOR)
