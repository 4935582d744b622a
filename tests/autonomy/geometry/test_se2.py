import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from autonomy.geometry import se2, se3, so3

poses = st.tuples(st.floats(-50, 50), st.floats(-50, 50), st.floats(-7, 7)).map(np.array)


def matrix(pose):
    return se3.pose(so3.from_roll_pitch_yaw([0, 0, pose[2]]), [*pose[:2], 0])


@given(poses, poses)
def test_it_agrees_with_matrices(a, b):
    A, B = matrix(a), matrix(b)
    assert np.allclose(se2.to_matrix(se2.compose(a, b)), A @ B)
    assert np.allclose(se2.to_matrix(se2.between(a, b)), np.linalg.solve(A, B))
    assert np.allclose(se2.to_matrix(se2.inverse(a)), np.linalg.inv(A))
    assert np.allclose(se2.apply(a, b[None, :2]), (A @ B)[:2, 3])
    assert abs(se2.compose(a, b)[2]) <= np.pi
    assert np.allclose(matrix(b + se2.minus(a, b)), A) and abs(se2.minus(a, b)[2]) <= np.pi


def test_a_tilt_leaves_the_yaw_alone():
    R = so3.from_roll_pitch_yaw([0, 0, 3.0])
    tilt = so3.from_quaternion(np.array([0.3, 0.4, 0, np.sqrt(0.75)]))
    assert np.allclose(se2.from_matrix(se3.pose(tilt @ R, [1, 2, 3])), [1, 2, 3.0])
