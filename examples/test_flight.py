"""A flight as a test. Run it with pytest."""

import numpy as np
import pytest

import sim


@pytest.mark.parametrize("wind", [0, 3])
def test_the_circle_is_held_in_wind(wind):
    result = sim.fly("mocap-circle", overrides={"wind.speed": wind, "mission.1.circle.laps": 2})

    assert result.summary.outcome == "completed", result.summary.reason
    assert result.summary.metrics["collisions"] == 0
    miss = np.linalg.norm(result.truth.position - result.desired.position, axis=1)
    assert np.nanmax(miss) < 0.2
