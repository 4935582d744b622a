from functools import partial

import pytest

import sim
from sim import InputError, bundled
from sim.scenario.loader import dump_scenario, load_scenario, load_world

MINIMAL = """
world: lab
sensors: {imu0: {type: imu}, mocap0: {type: mocap}}
stack: {estimator: mocap}
mission: [takeoff, land]
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="scenario.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize("name", bundled("scenario"))
def test_a_bundled_scenario_has_checks_and_survives_being_written_out(name, write):
    scenario = load_scenario(name, seed=7)
    assert scenario.description and scenario.checks
    assert (
        getattr(scenario.start, "release", "") == "never" or scenario.checks["collisions"].max == 0
    )
    assert load_scenario(write(dump_scenario(scenario))) == scenario


@pytest.mark.parametrize("name", bundled("world"))
def test_a_bundled_world_is_the_same_alone_and_in_a_scenario(name):
    assert load_world(name, 3) == (load_scenario("mocap-circle", {"world": name}).world, 3)


def test_extends_merges_mappings_and_replaces_lists(write):
    text = """
    extends: vision-hover
    sensors: {cam1: {rate_hz: 1}, cam0: {type: laser}}
    checks: {collisions: null}
    mission: [takeoff]
    """
    scenario = load_scenario(write(text))
    assert (scenario.sensors["cam1"].rate_hz, scenario.sensors["cam1"].position[1]) == (1, -0.08)
    assert (scenario.sensors["cam0"].type, scenario.sensors["cam0"].position) == (
        "laser",
        (0, 0, 0),
    )
    assert "collisions" not in scenario.checks and len(scenario.checks) == 2
    assert len(scenario.mission) == 1


def test_paths_are_relative_to_the_file_that_names_them(write):
    write("type: building\nfloors: 3", "base/tower.yaml")
    write(MINIMAL.replace("lab", "tower.yaml"), "base/parent.yaml")
    world = load_scenario(write("extends: base/parent.yaml\nworld: {length: 30}")).world
    assert (world.floors, world.length) == (3, 30)


def test_overrides_reach_into_names_lists_and_bare_steps(write):
    overrides = {
        "vehicle": "pelican",
        "vehicle.mass": 2,
        "world.size.2": 4,
        "mission.1.land.speed": 1,
    }
    scenario = load_scenario(write(MINIMAL), overrides)
    assert (scenario.vehicle.mass, scenario.vehicle.arm_length) == (2, 0.21)
    assert (scenario.world.size, scenario.mission[1].speed) == ((9, 7, 4), 1)


def test_another_type_drops_the_old_types_values_but_no_other_override(write):
    resolved = write(dump_scenario(load_scenario("mocap-circle")))
    overrides = {"vehicle.motor_lag": 0.05, "vehicle.type": "pelican", "world.type": "forest"}
    scenario = load_scenario(resolved, overrides)
    assert (scenario.vehicle.mass, scenario.vehicle.motor_lag) == (1.9, 0.05)
    assert scenario.world.size == (80, 80)


def test_another_estimator_drops_the_old_ones_options_but_no_other_override(write):
    resolved = write(dump_scenario(load_scenario("vins-hover")))
    overrides = {"stack.estimator_options": {"stereo": False}, "stack.estimator": "patch-ekf"}
    assert load_scenario(resolved, overrides).stack.estimator_options["stereo"] is False
    options = load_scenario(resolved, {"stack.estimator": "patch-ekf"}).stack.estimator_options
    assert options["stereo"] is True and "two_way_marginalization" not in options
    one_way = load_scenario(resolved, {"stack.estimator_options.two_way_marginalization": False})
    assert load_scenario(one_way, {"stack.estimator": "mono-vins"}) == one_way


def test_a_wrong_kind_of_argument_is_named(tmp_path):
    with pytest.raises(InputError, match="scenarios"):
        bundled("scenarios")
    loaded, out = load_scenario("mocap-circle"), tmp_path / "out"
    for call in (sim.export_world, sim.run_regression, partial(sim.run_campaign, trials=1)):
        with pytest.raises(InputError, match="not a loaded scenario"):
            call(loaded, out)
    with pytest.raises(InputError, match="not a loaded scenario"):
        sim.run_regression([loaded], out)


def test_an_override_leaves_an_aliased_twin_alone(write):
    path = write(MINIMAL.replace("{type: mocap}}", "&m {type: mocap}, mocap1: *m}"))
    sensors = load_scenario(path, {"sensors.mocap1.rate_hz": 5}).sensors
    assert (sensors["mocap0"].rate_hz, sensors["mocap1"].rate_hz) == (100, 5)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("misson", [], "unknown key 'misson'; did you mean 'mission'?"),
        ("sensors.imu0.rate", 1, "sensors.imu0: unknown key 'rate'; did you mean 'rate_hz'?"),
        ("sensors.imu0.type", "imo", "sensors.imu0: unknown type 'imo'; did you mean 'imu'?"),
        ("sensors.cam0", {}, "sensors.cam0: needs a `type`"),
        ("sensors.a/b", {"type": "imu"}, "sensors.a/b: a sensor's name"),
        ("sensors.c", {"type": "camera", "width": 10**6}, "sensors.c.width: should be less than"),
        ("sensors.c", {"type": "camera", "lens": "pinhole", "fov_deg": 185}, "cannot span 185°"),
        ("vehicle.mass", -1, "vehicle.mass: should be greater than or equal to 0.01, not -1"),
        ("vehicle.mass", "heavy", "vehicle.mass: should be a number, not 'heavy'"),
        ("vehicle.mass", True, "vehicle.mass: should be a number"),
        ("vehicle.mass", float("nan"), "vehicle.mass: should be a finite number"),
        ("vehicle.mass", 5, "vehicle: the rotors lift 1.84 kg at most"),
        ("vehicle.max_rotor_speed", 6000, "even idling"),
        ("sensors.imu0.gyro_noise", 1e200, "gyro_noise: should be less than or equal to 100"),
        ("sensors.imu1", None, "null has nothing to remove: unknown name 'imu1'"),
        ("vehicle", "pelikan", "vehicle.type: should be 'hummingbird', 'pelican', 'hexacopter' or"),
        ("start.position", [1, 2], "start.position.2: is missing"),
        ("world", "forrest", "world: unknown world 'forrest'; did you mean 'forest'?"),
        ("world", "nowhere.yaml", "there is no world file nowhere.yaml"),
        ("stack.estimator", "stereo", "stack.estimator: unknown estimator 'stereo'"),
        ("mission.1", "hoover", "mission.1: unknown step 'hoover'; did you mean 'hover'?"),
        ("mission.0.takeoff.height", -1, "mission.0.takeoff.height: should be greater than"),
        ("mission.0", "hover", "mission.0: hover on the ground; put takeoff before it"),
        ("mission.1", "takeoff", "mission.1: takeoff while in the air"),
        ("mission.5", "land", "--set mission.5: '5' should pick an item, from 0 to 1"),
        (
            "faults",
            [{"kind": "blackout", "sensor": "imu"}],
            "faults.0.sensor: unknown sensor 'imu'",
        ),
        ("checks.drift", {"max": 1}, "checks.drift: unknown metric 'drift'"),
        ("checks.ate_m", {}, "checks.ate_m: a check needs min or max"),
    ],
)
def test_a_bad_value_is_named_with_its_key(write, key, value, message):
    with pytest.raises(InputError) as caught:
        load_scenario(write(MINIMAL), {key: value})
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "should hold keys"),
        ("extends: scenario.yaml", "goes in a circle"),
        ("extends: gone.yaml", "extends: there is no scenario file"),
        (MINIMAL + "format_version: 2", "Upgrade quadloop"),
    ],
)
def test_a_bad_file_is_named(write, text, message):
    with pytest.raises(InputError, match=rf"scenario\.yaml: .*{message}"):
        load_scenario(write(text))


def test_a_part_is_switched_on_by_true_and_can_then_be_set():
    overrides = {"vehicle.battery.charge": 0.5, "sensors.cam0.lamp": True}
    scenario = load_scenario("ship-sensors", overrides | {"sensors.cam0.lamp.intensity": 1})
    assert (scenario.vehicle.battery.charge, scenario.vehicle.battery.cells) == (0.5, 4)
    assert scenario.sensors["cam0"].lamp.intensity == 1
    assert load_scenario("ship-sensors", {"vehicle.battery": False}).vehicle.battery is None
