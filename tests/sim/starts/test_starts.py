import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from autonomy.messages import Imu
from sim.errors import InputError
from sim.formats.euroc import read_euroc
from sim.formats.tum import write_tum
from sim.log import Track
from sim.scenario.loader import dump_scenario, load_scenario
from sim.vehicle import dynamics
from sim.vehicle.hull import hull_of
from tests.stage import HUMMINGBIRD, WALL, prepare

GRAVITY = np.array([0, 0, -9.81])
ERRORS = ("noise", "walk", "bias", "vibration", "scale_error_percent")
PERFECT_IMU = {f"{part}_{error}": 0 for part in ("gyro", "accel") for error in ERRORS}
PERFECT_IMU |= {"type": "imu", "axis_error_deg": 0, "bits": None}
SQUARE = {
    "type": "waypoints",
    "points": [[0, 0, 1], [1, 0, 1.5], [1, 1, 1], [0, 1, 1]],
    "speed": 2,
    "acceleration": 5,
    "yaw_deg": [30, 60, 0, 0],
}


def started(start, boxes=(), seed=1, **more):
    world = {"type": "custom", "ground": "blank", "boxes": boxes}
    return prepare("vins-init", {"world": world, "start": start} | more, seed)


def carried(path, release="never", **more):
    return started({"type": "carried", "path": path, "release": release}, **more)


def ride(flight, seconds):
    """The true states at every step, and the IMU's readings. The stack takes no part."""
    vehicle, readings = flight.vehicle, []
    states = [vehicle.state]
    for _ in range(round(seconds * 500) + 1):
        arrived = flight.sensors.poll(vehicle.now_ns, vehicle.state_at)
        readings += [message for message in arrived if isinstance(message, Imu)]
        vehicle.advance(np.zeros(4))
        states.append(vehicle.state)
    return np.array(states[:-1]), readings


def weaving(times):
    position = np.column_stack([np.sin(times), np.cos(2 * times) / 2, 2 + times / 10])
    return position, Rotation.from_euler("ZX", np.column_stack([2 * times, np.sin(times) / 3]))


@pytest.fixture
def tum_file(tmp_path):
    """4 s at 100 Hz, with a motion capture's noise, and quaternions of either sign."""
    rng, times = np.random.default_rng(0), np.arange(401) / 100
    position, attitude = weaving(times)
    stamps_ns = 1403636580 * 10**9 + np.arange(401) * 10**7
    q_xyzw = attitude.as_quat() * rng.choice([-1, 1], (401, 1))
    write_tum(
        tmp_path / "a.tum", Track(stamps_ns, position + rng.normal(0, 3e-4, (401, 3)), q_xyzw)
    )
    return tmp_path / "a.tum"


def test_a_throw_has_its_velocity_attitude_and_spin():
    throw = {"type": "thrown", "position": [1, 2, 3], "speed": 2, "towards_deg": 90}
    throw |= {"elevation_deg": 30, "tilt_deg": 20, "tilt_towards_deg": 180, "spin": [1, 2, 3]}
    flight = started(throw)
    state = flight.vehicle.state
    assert_allclose(state[:6], [1, 2, 3, 0, np.sqrt(3), 1], atol=1e-12)
    assert_allclose(Rotation.from_quat(state[6:10]).as_rotvec(degrees=True), [0, -20, 0], atol=1e-9)
    assert_array_equal(state[10:13], [1, 2, 3])
    told = {"position": (1, 2, 3), "yaw": 0, "at_rest": False}
    assert flight.calibration.start.model_dump() == told


@pytest.mark.parametrize("kind", ["waypoints", "random", "recorded"])
def test_perfect_readings_integrate_to_the_path(kind, tum_file):
    paths = {"waypoints": SQUARE, "random": {"speed": 2}, "recorded": {"file": str(tum_file)}}
    flight = carried(paths[kind] | {"type": kind}, **{"sensors.imu0": PERFECT_IMU})
    states, readings = ride(flight, 5)
    p, v, R, dt = states[0, :3], states[0, 3:6], Rotation.from_quat(states[0, 6:10]), 1 / 200
    for reading in readings:
        half = Rotation.from_rotvec(reading.gyro * dt / 2)
        boost = ((R * half).apply(reading.accel) + GRAVITY) * dt
        p, v, R = p + (v + boost / 2) * dt, v + boost, R * half * half
    assert np.ptp(states[:, :3], axis=0).max() > 0.9
    assert_allclose(p, states[-1, :3], atol=2e-3)
    assert (R * Rotation.from_quat(states[-1, 6:10]).inv()).magnitude() < 1e-4


def test_along_waypoints_it_leans_and_spins_its_rotors_as_flight_would_need():
    flight = carried(SQUARE)
    states, _ = ride(flight, 5)
    for point in SQUARE["points"]:
        assert np.linalg.norm(states[:, :3] - point, axis=1).min() < 0.005
    needed = 0.74 * (np.gradient(states[:, 3:6], 0.002, axis=0) - GRAVITY)
    for state, force in zip(states[5::50], needed[5::50], strict=True):
        state[dynamics.BODY_RATE : dynamics.ROTORS] = 0
        given = np.array(dynamics.wrench(*flight.vehicle.model, state)[0])
        wanted = Rotation.from_quat(state[6:10]).inv().apply(force)
        assert_allclose(given[:2], wanted[:2], atol=0.01)
        assert given[2] == pytest.approx(wanted[2], rel=0.12)


def test_it_is_let_go_with_the_velocity_of_its_path():
    held, _ = ride(carried(SQUARE), 1.3)
    freed, _ = ride(carried(SQUARE, release=1), 1.3)
    assert_array_equal(freed[:501], held[:501])
    assert_allclose(freed[501, :6], held[501, :6], atol=0.01)
    assert freed[-1, 5] < freed[500, 5] - 2


@pytest.mark.parametrize(("seed", "speed"), [(1, 0.5), (2, 1.5), (3, 3), (4, 3)])
def test_a_random_path_fits_a_narrow_corridor_at_its_peak_speed(seed, speed):
    walls = [{"centre": [0, y, 2], "size": [40, 0.2, 4]} for y in (-0.6, 0.6)]
    walls += [{"centre": [0, 0, 2.4], "size": [40, 1, 0.2]}]
    path = {"type": "random", "speed": speed, "legs": 4}
    states, _ = ride(carried(path, boxes=walls, seed=seed), 7)
    radius, speeds = hull_of(HUMMINGBIRD).radius, np.linalg.norm(states[:, 3:6], axis=1)
    assert np.abs(states[:, 1]).max() < 0.5 - radius
    assert radius < states[:, 2].min() and states[:, 2].max() < 2.3 - radius
    assert_allclose(states[0, :3], [0, 0, 1.2], atol=1e-9)
    assert speeds.max() == pytest.approx(speed, rel=1e-3)
    assert speeds[0] > speed / 20 and speeds[-1] == 0


def test_the_seed_alone_draws_a_random_path():
    a, b, c = (ride(carried({"type": "random"}, seed=seed), 0.1)[0] for seed in (1, 1, 2))
    assert a.tobytes() == b.tobytes() != c.tobytes()


def test_a_noisy_recording_gives_its_motion_and_a_sane_acceleration(tum_file):
    path = {"type": "recorded", "file": str(tum_file), "skip": 0.5, "offset": [0, 0, 1]}
    states, _ = ride(carried(path | {"rotation_deg": [0, 0, 90]}), 6.5)
    times = 0.5 + np.arange(1600) / 500
    position, attitude = weaving(times)
    assert_allclose(states[:1600, :3], position + np.array([0, 0, 1]), atol=0.003)
    turned = attitude * Rotation.from_euler("z", 90, degrees=True)
    assert (Rotation.from_quat(states[:1600, 6:10]) * turned.inv()).magnitude().max() < 0.003
    true = np.column_stack([-np.sin(times), -2 * np.cos(2 * times), 0 * times])
    assert (np.gradient(states[:1600, 3:6], 0.002, axis=0) - true).std() < 0.1
    assert np.abs(states[-1, 3:6]).max() < 1e-6


def test_a_file_lies_beside_its_scenario_which_once_resolved_needs_it_no_more(tum_file):
    saved = tum_file.parent / "scenario.yaml"
    saved.write_text("{extends: vins-init, start: {path: {type: recorded, file: a.tum}}}")
    scenario = load_scenario(saved)
    saved.write_text(dump_scenario(scenario))
    tum_file.unlink()
    assert load_scenario(saved) == scenario and len(scenario.start.path.poses) == 201


def test_eurocs_truth_gives_the_readings_of_its_real_imu(real_data):
    folder = real_data / "euroc_v102_imu"
    file = folder / "mav0/state_groundtruth_estimate0/data.csv"
    path = {"type": "recorded", "file": str(file), "skip": 20}
    _, readings = ride(carried(path, **{"sensors.imu0": PERFECT_IMU}), 10)
    real = read_euroc(folder)
    from_ns = real.truth.stamps_ns[0] + 20 * 10**9
    rows = [[*m.gyro, *m.accel] for t, m in real.deliveries if t > from_ns][:2000]
    biases = np.loadtxt(file, delimiter=",", skiprows=4001, max_rows=1)[11:]
    ours = np.array([[*m.gyro, *m.accel] for m in readings])
    # Means over a quarter of a second leave out the vibration.
    misses = (ours - rows + biases).reshape(-1, 50, 6).mean(axis=1)
    rms = np.sqrt(np.mean(misses**2, axis=0))
    assert rms[:3].max() < 0.03 and rms[3:].max() < 0.12


def along(*points, **more):
    return {"type": "carried", "path": {"type": "waypoints", "points": points, **more}}


def through(*poses, **more):
    rows = [[t, x, 0, 1, 0, 0, 0, 1] for t, x in poses]
    return {"type": "carried", "path": {"type": "recorded", "poses": rows, **more}}


def wandering(**keys):
    return {"type": "carried", "path": {"type": "random", **keys}}


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"type": "thrown", "position": [2.1, 0, 1]}, "start.position: .* is inside a wall"),
        ({"type": "thrown", "position": [1.9, 0, 1]}, "start.position: .* inside a wall or an"),
        ({"type": "thrown", "position": [0, 0, -0.5]}, "under the ground"),
        (along([2.1, 0, 1]), "start.path: its beginning, .* is inside a wall"),
        (along([0, 0, 1], [4, 0, 1]), r"start.path: hits a solid after .* at \[1.[78]"),
        (along([0, 0, 1], [0, 0, 99], speed=0.01), "start.path: takes .* the limit is 3600"),
        (along([0, 0, 1]) | {"release": "soon"}, "start.release: should be `end`, `never`, or"),
        (wandering(position=[1.9, 0, 1]), "start.path: begins at .* in a solid or within"),
        (wandering(reach=0.1, legs=2), "start.path: finds no room"),
        (through((0, 0), (2, 1)), "start.path: the pose at 0 s is followed by one at 2 s"),
        (through((0, 0), (1, 1), skip=1), "skip: the path lasts only 1 s"),
        (through(*[(i / 50, -(i > 25)) for i in range(50)]), "start.path: jumps 0.[45]"),
        ({"type": "carried", "path": {"type": "recorded"}}, "needs a `file`"),
        (through(file="nowhere.tum"), "start.path: file: nowhere.tum"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        started(start, [WALL])


def test_a_path_is_checked_only_up_to_its_release():
    flight = started(along([0, 0, 1], [4, 0, 1]) | {"release": 1}, [WALL])
    assert flight.vehicle.release_ns == 10**9


@pytest.mark.parametrize(
    ("release", "step", "message"),
    [("never", "land", "land while it is held"), ("end", "takeoff", "takeoff while in the air")],
)
def test_the_mission_must_suit_the_start(release, step, message):
    with pytest.raises(InputError, match=f"mission.0: {message}"):
        carried(SQUARE, release, mission=[step])
