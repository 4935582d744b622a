import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from sim.errors import InputError
from tests.damage import survives_damage
from tests.test_docs import example

HOME = [47.0, 8.0, 400.0]


def mission(path, before=("takeoff",), after=(), **keys):
    steps = [*before, {"waypoints": {"file": str(path), **keys}}, *after]
    return sim.load_scenario("mocap-circle", {"mission": steps}).mission[len(before) :]


def written(folder, text, encoding="utf-8"):
    (folder / "route").write_bytes(text.encode(encoding))
    return folder / "route"


@given(
    rows=st.lists(st.tuples(*[st.integers(-9999, 9999)] * 4), min_size=1, max_size=4),
    order=st.permutations(range(4)),
    separator=st.sampled_from([",", ";", "\t", "|", " ", ", "]),
    commas=st.booleans(),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from(
        ["", "Flug über dem Hof\n\n", "sep=;\n", "# x and y are in metres\n", "2024 survey\n"]
    ),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\n;;;\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_table_reads_alike_however_it_was_saved(
    tmp_path_factory, rows, order, separator, commas, case, title, ending, encoding
):
    def cell(number):
        text = str(number / 100).replace(".", "," if commas else ".")
        return f'"{text}"' if commas and "," in separator else text

    lines = [
        [case(name) for name in ("x", "y (m)", "z", "yaw [°]")],
        *(list(map(cell, r)) for r in rows),
    ]
    text = title + "".join(separator.join(line[k] for k in order) + ending for line in lines)
    (step,) = mission(written(tmp_path_factory.getbasetemp(), text, encoding))
    assert np.column_stack([step.points, step.yaw_deg]).tolist() == (np.array(rows) / 100).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3.5",
        "1 2 3,5\n",
        "1;2;3,5;\n",
        "Route\n1\t2\t3.5",
        "x_cm,Y/mm,height,name\n100,2000,3.5,=A1",
        "#x,y,z\n1,2,3.5",
        "1 2 3.5 # door",
        "x;y;z\n[cm];[m];[mm]\n100;2;3500",
        "Northing Easting Height\n2 1 3.5",
    ],
)
def test_one_point(tmp_path, text):
    assert mission(written(tmp_path, text))[0].points == [(1, 2, 3.5)]


def test_the_manuals_table_waits_where_it_says(tmp_path):
    curve, hover = mission(written(tmp_path, example("docs/own-files.md", "text")), speed=2)
    assert (curve.points[1], curve.yaw_deg, curve.speed, hover.duration) == (
        (1, 1, 1.5),
        [0, 90],
        2,
        2,
    )


@pytest.mark.parametrize(
    "text, message",
    [
        ("1,2,3,90\n", "Add a heading"),
        ("1,5,2,5,3\n", "Add a heading"),
        ("a,b,c\n1,2,3\n", "does not name x, y and z"),
        ("1,0,1.5,start\n2,0,1.5\n", "line 1"),
        ("x,y,z\n#N/A,0,1.5\n2,0,1.5", "x is '#N/A'"),
        ("# lat lon alt\n47.39,8.54,10", "does not name x, y and z"),
        ("# columns: y, x, z\n1,2,1.5", "does not name x, y and z"),
        ("N E D\n1 2 -1.5", "does not name x, y and z"),
        ("x_mm;y_mm;z_mm\n1.500;900;950", "thousands"),
        ("name,x,y,z\na,1,2,3\nTotal,1,2,3", "is a total"),
        ("x,y\n1,2\n", "no column z"),
        ("x,y,z\n1,5,2,3\n", "line 2: has 4 columns"),
        ("x,y,z\n1,2,3\n4,5", "line 3: z is missing"),
        ("x;y;z\n1.234;2,5;3\n", "same decimal mark"),
        ("x,y,z,yaw\n1,2,3,1.57\n", "may be in radians"),
        ("x,y,z,heading\n1,2,3,90\n", "compass"),
        ("x (furlong),y,z\n1,2,3\n", "give one x"),
        ("x,y,z\n1,2,nan\n", "z is 'nan'"),
        ("x,y,z\n1,2,1e6\n", "route: waypoints: points.0.2"),
        ("x,y,z\n", "has 0 waypoints"),
        pytest.param("1,2,3\n" * 10_001, "10,001 waypoints", id="long"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        mission(written(tmp_path, text))


def item(command, *params, frame=3):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": [*params, *[0] * 7][:7],
    }


def plan(folder, *items):
    keys = {"items": items, "plannedHomePosition": HOME, "hoverSpeed": 3}
    return written(folder, json.dumps({"fileType": "Plan", "mission": keys}))


TAKEOFF, NORTH = (
    item(22, 0, 0, 0, None, 47.0, 8.0, 3),
    item(16, 1, 0, 0, 90, 47.00005, 8.0, 404, frame=0),
)


@pytest.mark.parametrize("before, after", [((), ()), (("takeoff",), ("land",))])
def test_a_plan_is_flown_out_and_home(tmp_path, caplog, before, after):
    path = plan(tmp_path, TAKEOFF, item(178, 1, 2), NORTH, item(2000), item(20))
    steps = [*before, {"waypoints": {"file": str(path)}}, *after]
    keys = {"world": {"type": "custom"}, "start": {}, "mission": steps, "checks": {}}
    result = sim.fly("mocap-circle", overrides=keys)
    assert result.summary.passed and "item 4 is left out: command 2000" in caplog.text
    assert result.truth.position.max(axis=0) == pytest.approx([0, 5.56, 4], abs=0.15)
    assert result.truth.position[-1] == pytest.approx([0, 0, 0.1], abs=0.15)


def test_the_older_text_reads_as_the_plan_does(tmp_path):
    items = [item(16, 0, 0, 0, 0, *HOME, frame=0), TAKEOFF, NORTH]
    rows = [
        [k, 0, i["frame"], i["command"], *(p or 0 for p in i["params"]), 1]
        for k, i in enumerate(items)
    ]
    text = "QGC WPL 110\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)
    assert mission(written(tmp_path, text), speed=3) == mission(plan(tmp_path, TAKEOFF, NORTH))
    homeless = "QGC WPL 110\n" + text.split("\n")[2]
    assert mission(written(tmp_path, homeless), before=())[0].height == 3


@pytest.mark.parametrize(
    "odd, message",
    [
        (item(177, 1, 3), "item 2: command 177, a jump, cannot be flown"),
        (item(16, 0, 0, 0, 0, 47.0, 8.0, 3, frame=10), "item 2: its altitude"),
        ({"type": "ComplexItem", "complexItemType": "StructureScan"}, "item 2: .*StructureScan"),
        ({"type": "SimpleItem"}, "is not a plan"),
    ],
)
def test_an_item_that_cannot_be_flown_is_named(tmp_path, odd, message):
    with pytest.raises(InputError, match=message):
        mission(plan(tmp_path, TAKEOFF, odd))


def test_damage_is_only_ever_bad_input(tmp_path):
    survives_damage(plan(tmp_path, TAKEOFF, NORTH, item(93, 2), item(21)), mission)
    survives_damage(written(tmp_path, "x,y,z,yaw_deg,wait\n1,2,3,40,0\n4,5,6,70,2\n"), mission)


def test_real_files(real_data):
    folder = real_data / "missions"
    steps = mission(folder / "example_waypoints.txt")
    assert (steps[2].points, steps[3].duration, len(steps)) == ([(20, 20, 1)], 60, 8)
    steps = mission(folder / "qgroundcontrol_sample.plan", before=())
    assert (steps[0].height, len(steps[1].points), steps[1].speed, steps[-1].name) == (
        50,
        5,
        5,
        "land",
    )
    with pytest.raises(InputError, match="holds no mission"):
        mission(folder / "qgroundcontrol_sample_without_mission.plan")
