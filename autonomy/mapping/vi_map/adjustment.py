"""Global bundle adjustment of a visual-inertial map, by gtsam."""

import math
from typing import Any

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, L, V, X

from autonomy.arrays import Floats
from autonomy.calibration import ImuCalibration
from autonomy.estimation.patch_ekf.failures import JOLT
from autonomy.geometry.rays import lengths
from autonomy.geometry.vec3 import GRAVITY
from autonomy.mapping.graph_solver import poses_of
from autonomy.mapping.vi_map.association import often_seen
from autonomy.mapping.vi_map.record import ViMap
from autonomy.messages import NS_PER_S

GYRO_DOUBT = 1.5e-3
"""rad/s/√Hz, added for its error of scale in turns."""
ACCEL_VIBRATION = 2.5e-3
"""m/s²/√Hz, added for the rotors."""
RANGE_DOUBT = 20.0
"""On the σ of each range. They all share the baseline's error, so the IMU must set the scale."""
MIN_WALK = (1e-5, 1e-4)
MAX_IMU_GAP_S = 0.25
"""Two keyframes with a longer silence between them are joined by the odometry."""
ODOMETRY_SIGMAS = np.repeat([0.02, 0.1], 3)
"""rad and m of that, and loosely of every other step, which keeps blind stretches in place."""
GAUGE_SIGMAS = np.array([0.05, 0.05, 1e-4, 1e-4, 1e-4, 1e-4])
"""Of the first keyframe, in the map's axes."""
HUBER, OUTLIER = 2.0, 4.0
"""σ. The second drops a sighting after each round."""
ROUNDS, ITERATIONS, TOLERANCE = 2, 8, 1e-5

_UNIT_RIG = gtsam.Cal3_S2Stereo(1.0, 1.0, 0.0, 0.0, 0.0, 1.0)
"""Its images are x / z and y / z, and its disparity is 1 / z."""


def adjusted(vi_map: ViMap, imu: ImuCalibration, ray_sigma: float) -> ViMap:
    """With the poses, velocities, biases and points that fit best, and with no outliers."""
    motion = _motion_factors(vi_map, imu)
    for _ in range(ROUNDS):
        graph = gtsam.NonlinearFactorGraph(motion)
        _add_sightings(graph, vi_map, ray_sigma)
        settings = gtsam.LevenbergMarquardtParams()
        settings.setMaxIterations(ITERATIONS)
        settings.setRelativeErrorTol(TOLERANCE)
        values = gtsam.LevenbergMarquardtOptimizer(graph, _values_of(vi_map), settings).optimize()
        vi_map = _without_outliers(_with_values(vi_map, values), ray_sigma)
    return vi_map


def _motion_factors(vi_map: ViMap, imu: ImuCalibration) -> Any:
    graph, diagonal, poses = (
        gtsam.NonlinearFactorGraph(),
        gtsam.noiseModel.Diagonal.Sigmas,
        vi_map.T_map_imu,
    )
    settings = gtsam.PreintegrationParams.MakeSharedU(GRAVITY)
    settings.setGyroscopeCovariance(math.hypot(imu.gyro_noise, GYRO_DOUBT) ** 2 * np.eye(3))
    settings.setAccelerometerCovariance(
        math.hypot(imu.accel_noise, ACCEL_VIBRATION) ** 2 * np.eye(3)
    )
    settings.setIntegrationCovariance(1e-8 * np.eye(3))
    walk = np.maximum((imu.gyro_walk, imu.accel_walk), MIN_WALK)[::-1].repeat(3)
    turn_on = np.maximum([imu.accel_bias_sigma, imu.gyro_bias_sigma], 0.01).repeat(3)
    to_own = np.kron(np.eye(2), poses[0, :3, :3].T)
    gauge = gtsam.noiseModel.Gaussian.Covariance(to_own @ np.diag(GAUGE_SIGMAS**2) @ to_own.T)
    graph.add(gtsam.PriorFactorPose3(X(0), gtsam.Pose3(poses[0]), gauge))
    no_bias = gtsam.imuBias.ConstantBias()
    graph.add(gtsam.PriorFactorConstantBias(B(0), no_bias, diagonal(turn_on)))
    for k in range(len(poses)):
        graph.add(gtsam.PriorFactorVector(V(k), vi_map.velocities[k], diagonal(np.full(3, 10.0))))
    for k, (start_ns, end_ns) in enumerate(
        zip(vi_map.stamps_ns, vi_map.stamps_ns[1:], strict=False)
    ):
        step = gtsam.Pose3(poses[k]).between(gtsam.Pose3(poses[k + 1]))
        graph.add(gtsam.BetweenFactorPose3(X(k), X(k + 1), step, diagonal(ODOMETRY_SIGMAS)))
        drift = diagonal(walk * math.sqrt((end_ns - start_ns) / NS_PER_S))
        graph.add(gtsam.BetweenFactorConstantBias(B(k), B(k + 1), no_bias, drift))
        if link := _preintegrated(vi_map, start_ns, end_ns, settings):
            graph.add(gtsam.ImuFactor(X(k), V(k), X(k + 1), V(k + 1), B(k), link))
    return graph


def _preintegrated(vi_map: ViMap, start_ns: int, end_ns: int, settings: Any) -> Any:
    """None if the IMU was silent, or was jolted and may have clipped."""
    first, last = np.searchsorted(vi_map.imu_stamps_ns, (start_ns + 1, end_ns))
    near = slice(max(first - 1, 0), last + 1)
    seconds, readings = (
        (vi_map.imu_stamps_ns[near] - start_ns) / NS_PER_S,
        vi_map.imu_readings[near],
    )
    edges = (
        np.concatenate([[0], vi_map.imu_stamps_ns[first:last] - start_ns, [end_ns - start_ns]])
        / NS_PER_S
    )
    if len(seconds) < 2 or np.diff(edges).max() > MAX_IMU_GAP_S or _is_jolted(readings):
        return None
    middles = (edges[1:] + edges[:-1]) / 2
    means = np.column_stack([np.interp(middles, seconds, axis) for axis in readings.T])
    link = gtsam.PreintegratedImuMeasurements(settings)
    for mean, dt in zip(means, np.diff(edges).tolist(), strict=True):
        link.integrateMeasurement(mean[3:], mean[:3], dt)
    return link


def _add_sightings(graph: Any, vi_map: ViMap, ray_sigma: float) -> None:
    seen, mount = vi_map.sightings, gtsam.Pose3(vi_map.T_imu_cam)
    forward = seen.rays[:, 2]
    x, y = seen.rays[:, :2].T / forward
    ranged = np.isfinite(seen.nearness)
    disparity = np.where(ranged, seen.nearness, 0.0) / forward
    # Sightings share a few noise models, by the powers of √2 that their two σ are nearest to.
    sigmas = np.column_stack(
        [ray_sigma / forward, np.where(ranged, RANGE_DOUBT * seen.nearness_sigma / forward, 1e3)]
    )
    classes, of_class = np.unique(np.rint(2 * np.log2(sigmas)), axis=0, return_inverse=True)
    noises = [_noise(*(2 ** (each / 2))) for each in classes]
    columns = (x, x - disparity, y, of_class, seen.keyframes, seen.landmarks)
    for left, right, down, kind, k, n in zip(*(column.tolist() for column in columns), strict=True):
        point = gtsam.StereoPoint2(left, right, down)
        graph.add(gtsam.GenericStereoFactor3D(point, noises[kind], X(k), L(n), _UNIT_RIG, mount))
    # One that ends behind a camera is in no factor, and would leave the system singular.
    loose = gtsam.noiseModel.Isotropic.Sigma(3, 10.0)
    for n, point in enumerate(vi_map.points):
        graph.add(gtsam.PriorFactorPoint3(L(n), point, loose))


def _noise(across: float, disparity: float) -> Any:
    """Both images share the corner's error."""
    covariance = across**2 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]) + np.diag(
        [0, disparity**2, 0]
    )
    loss = gtsam.noiseModel.mEstimator.Huber.Create(HUBER)
    return gtsam.noiseModel.Robust.Create(loss, gtsam.noiseModel.Gaussian.Covariance(covariance))


def _values_of(vi_map: ViMap) -> Any:
    values = gtsam.Values()
    for k, (T, bias) in enumerate(zip(vi_map.T_map_imu, vi_map.biases, strict=True)):
        values.insert(X(k), gtsam.Pose3(T))
        values.insert(V(k), vi_map.velocities[k])
        values.insert(B(k), gtsam.imuBias.ConstantBias(bias[3:], bias[:3]))
    for n, point in enumerate(vi_map.points):
        values.insert(L(n), point)
    return values


def _with_values(vi_map: ViMap, values: Any) -> ViMap:
    keyframes = range(len(vi_map.stamps_ns))
    return vi_map._replace(
        T_map_imu=poses_of(values),
        velocities=np.array([values.atVector(V(k)) for k in keyframes]),
        biases=np.roll([values.atConstantBias(B(k)).vector() for k in keyframes], 3, axis=1),
        points=np.reshape([values.atPoint3(L(n)) for n in range(len(vi_map.points))], (-1, 3)),
    )


def _without_outliers(vi_map: ViMap, ray_sigma: float) -> ViMap:
    seen = vi_map.sightings
    T = (vi_map.T_map_imu @ vi_map.T_imu_cam)[seen.keyframes]
    offsets: Floats = np.vecmat(vi_map.points[seen.landmarks] - T[:, :3, 3], T[:, :3, :3])
    ranges = lengths(offsets)
    fits = lengths(offsets / ranges[:, None] - seen.rays) < OUTLIER * ray_sigma
    fits &= ~(np.abs(1 / ranges - seen.nearness) > OUTLIER * seen.nearness_sigma)
    kept, sightings = often_seen(seen.rows(fits), len(vi_map.points))
    return vi_map._replace(
        points=vi_map.points[kept], descriptors=vi_map.descriptors[kept], sightings=sightings
    )


def _is_jolted(readings: Floats) -> bool:
    return bool((lengths(np.diff(readings, axis=0).reshape(-1, 2, 3)) > JOLT).any())
