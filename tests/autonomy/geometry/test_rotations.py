import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from autonomy.geometry import cholesky, quat, rays, se3, so3

vectors = st.tuples(*[st.floats(-1, 1)] * 3).map(np.array)
axes = vectors.filter(lambda v: np.linalg.norm(v) > 0.01).map(lambda v: v / np.linalg.norm(v))
angles = st.floats(0, 0.02) | st.floats(0, 3.14) | st.floats(np.pi - 1e-4, np.pi - 1e-9)
rotation_vectors = st.builds(lambda axis, angle: axis * angle, axes, angles)


@given(rotation_vectors)
def test_exp_agrees_with_scipy_and_log_undoes_it(phi):
    assert_allclose(so3.exp(phi), Rotation.from_rotvec(phi).as_matrix(), atol=1e-14)
    assert_allclose(so3.log(so3.exp(phi)), phi, atol=1e-13)


@given(rotation_vectors)
def test_a_quaternion_and_its_negative_are_one_rotation(phi):
    assert_allclose(quat.log(tuple(-x for x in quat.exp(tuple(phi)))), phi, atol=1e-13)


@given(rotation_vectors, rotation_vectors, vectors)
def test_quaternions_compose_and_rotate_as_matrices_do(a, b, v):
    q = quat.multiply(quat.exp(tuple(a)), quat.exp(tuple(b)))
    assert_allclose(quat.rotate(q, tuple(v)), so3.exp(a) @ so3.exp(b) @ v, atol=1e-14)
    assert_allclose(quat.unrotate(q, quat.rotate(q, tuple(v))), v, atol=1e-14)
    assert_allclose(quat.minus(q, quat.exp(tuple(b))), a, atol=1e-12)


@given(axes.filter(lambda up: up[2] > -0.99), st.floats(-3.1, 3.1))
def test_tilt_and_yaw_come_back(up, yaw):
    q = quat.from_tilt_and_yaw(tuple(up), yaw)
    assert_allclose(quat.rotate(q, (0.0, 0.0, 1.0)), up, atol=1e-12)
    assert abs(quat.yaw(q) - yaw) < 1e-12


@given(rotation_vectors, vectors)
def test_a_pose_inverts(phi, p):
    T = se3.pose(so3.exp(phi), p)
    assert_allclose(se3.inverse(T), np.linalg.inv(T), atol=1e-14)


@given(axes)
def test_tangents_complete_a_right_handed_frame(ray):
    frame = np.vstack([rays.tangents(ray[None])[0], ray])
    assert_allclose(frame @ frame.T, np.eye(3), atol=1e-14)
    assert_allclose(rays.cross(frame[0], frame[1]), ray, atol=1e-14)


def test_cholesky_agrees_with_numpy_and_takes_a_singular_matrix():
    root = np.random.default_rng(0).normal(size=(6, 6))
    matrix, right = root @ root.T, np.arange(6.0)
    lower = cholesky.factor(matrix)
    assert_allclose(lower, np.linalg.cholesky(matrix), atol=1e-12)
    cholesky.solve(lower, right)
    assert_allclose(matrix @ right, np.arange(6.0), atol=1e-9)

    cloned = np.tile(matrix, (2, 2))
    assert_allclose(cholesky.factor(cloned) @ cholesky.factor(cloned).T, cloned, atol=1e-9)
