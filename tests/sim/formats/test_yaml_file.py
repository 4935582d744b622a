import math

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from sim.errors import InputError
from sim.formats.yaml_file import MAX_BYTES, dump_yaml, parse_yaml, read_yaml


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("-.5E+2", -50.0),
        ("1.", 1.0),
        ("010", 10),
        ("0x1F", 31),
        ("-.inf", -math.inf),
        ("1:30", "1:30"),
        ("2024-01-02", "2024-01-02"),
        ("no", "no"),
        ("True", True),
        ("'12'", "12"),
        ("!!str 12", "12"),
        ("!!float 12", 12.0),
        ("~", None),
        ("# nothing", None),
        ("a: 1\n---\n", {"a": 1}),
    ],
)
def test_plain_values_follow_yaml_1_2(text, value):
    parsed = parse_yaml(text, "test")
    assert parsed == value
    assert type(parsed) is type(value)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, encoding, newline):
    path = tmp_path / "a.yaml"
    path.write_bytes("%YAML:1.0\nname: Zürich\nk: 1e-3\n".replace("\n", newline).encode(encoding))
    assert read_yaml(path) == {"name": "Zürich", "k": 0.001}


def test_reads_what_opencv_writes(tmp_path):
    matrix = np.array([[1.0, 2.5e-7, 3.0], [4.0, 5.0, -6e20]])
    storage = cv2.FileStorage(str(tmp_path / "a.yaml"), cv2.FILE_STORAGE_WRITE)
    storage.write("K", matrix)
    storage.release()
    read = read_yaml(tmp_path / "a.yaml")["K"]
    assert np.array_equal(np.reshape(read["data"], (read["rows"], read["cols"])), matrix)


def test_aliases_are_copies_and_merges_yield_to_own_keys():
    data = parse_yaml("a: &a {x: [1], y: 2}\nb: {y: 3, <<: *a}\nc: *a", "test")
    data["a"]["x"].append(9)
    assert data["b"] == {"x": [1], "y": 3}
    assert data["c"] == {"x": [1], "y": 2}


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30))
TOWER = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [[[*a{i}]]]\n" for i in range(500))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is already on line 1"),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ("a: [1, 2\nb: 3", "line 2: .*begins on line 1"),
        ("a: 1\n---\nb: 2", "line 2: a second document"),
        ("a: !!python/name:os.getcwd", "line 1: the tag"),
        ("a: !!set {b}", "line 1: the tag"),
        ("a: &a [*a]", "no earlier anchor"),
        ("{[1]: 2}", "a key must be a name"),
        ("<<: 3", "takes a mapping"),
        ("é: 1\nb: \x07", "line 2: .*U\\+0007"),
        ("a: \udc80", "not valid Unicode"),
        pytest.param("[" * 100_000, "(40 levels|nesting depth)", id="brackets"),
        pytest.param(TOWER, "40 levels", id="tower"),
        pytest.param("[" * 50 + "]" * 50, "40 levels", id="nested"),
        pytest.param(LAUGHS, "500,000 values", id="laughs"),
    ],
)
def test_bad_text_is_refused_by_line(text, message):
    with pytest.raises(InputError, match=f"^my.yaml.*{message}"):
        parse_yaml(text, "my.yaml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: café".encode("cp1252"), "line 2: .*Save the file as UTF-8"),
        (b"PK\x03\x04\0\0", "binary"),
        pytest.param(b"#" * (MAX_BYTES + 1), "limit of 4 MB", id="large"),
        (None, "no such file"),
    ],
)
def test_bad_files_are_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        read_yaml(tmp_path / "a.yaml")


TEXT = st.text() | st.sampled_from(["1e3", "010", "0o7", "no", "<<", "1:30", "a\n%YAML:1.0\nb"])
SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT


@given(st.recursive(SCALARS, lambda part: st.lists(part) | st.dictionaries(TEXT, part)))
def test_dump_reads_back_exactly_here_and_in_pyyaml(data):
    text = dump_yaml(data)
    assert repr(parse_yaml(text, "test")) == repr(data)
    assert repr(yaml.safe_load(text)) == repr(data)


def test_dump_is_readable():
    point = (0, np.float64(1.5))
    assert dump_yaml({"z": [point, point], "a": "é"}) == "z:\n  - [0, 1.5]\n  - [0, 1.5]\na: é\n"
