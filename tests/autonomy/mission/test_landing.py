import numpy as np
import pytest

from autonomy.mission.landing import Descent
from autonomy.planning.trajectory import rest


@pytest.mark.parametrize(("moved", "followed"), [(0, 0), (0.07, -0.07), (3, -0.1)])
def test_a_descent_follows_a_small_correction_gently(moved, followed):
    T_map_est = np.eye(4)
    descent = Descent(rest(np.array([1.0, 2, 3]), 0.5), 0.5, lambda: T_map_est)
    T_map_est[1, 3] = moved
    references = np.array([descent.reference(t, 0.01) for t in np.arange(0, 4, 0.01)])
    assert references[-1, 0] == pytest.approx([1, 2 + followed, 1.205, 0.5], abs=0.003)
    assert np.abs(references[:, 1, :2]).max() < 0.11
