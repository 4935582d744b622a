import numpy as np
import pytest
from evo.tools import file_interface
from scipy.spatial.transform import Rotation

from sim.errors import InputError
from sim.formats.tum import read_tum, write_tum
from sim.log import Track

STAMPS = np.array([-1, 0, 5, 1403636580838555648, 1403636580838555649])
CLEAN = "1.25 0.5 -2.125 3.75 0 0 0.6 0.8\n2.5 1.5 -2.25 3.5 0 0 0.6 0.8\n"


def random_track():
    rng = np.random.default_rng(1)
    return Track(STAMPS, rng.normal(size=(5, 3)), Rotation.random(5, rng=rng).as_quat())


def read(tmp_path, text):
    (tmp_path / "a.tum").write_text(text)
    return read_tum(tmp_path / "a.tum")


def test_every_bit_comes_back(tmp_path):
    track = random_track()
    write_tum(tmp_path / "a.tum", track)
    back = read_tum(tmp_path / "a.tum")
    assert back.stamps_ns.tolist() == STAMPS.tolist()
    assert back.position.tobytes() == track.position.tobytes()
    assert back.q_xyzw.tobytes() == track.q_xyzw.tobytes()


def test_evo_reads_the_same_poses(tmp_path):
    track = random_track()
    write_tum(tmp_path / "a.tum", track)
    theirs = file_interface.read_tum_trajectory_file(tmp_path / "a.tum")
    poses = np.array(theirs.poses_se3)
    assert np.allclose(poses[:, :3, :3], Rotation.from_quat(track.q_xyzw).as_matrix())
    assert np.allclose(poses[:, :3, 3], track.position)
    assert np.allclose(theirs.timestamps, STAMPS / 1e9, rtol=1e-15)


def test_poses_that_are_not_finite_are_left_out(tmp_path):
    track = random_track()
    track.position[1:, 0] = np.nan
    write_tum(tmp_path / "a.tum", track)
    assert read_tum(tmp_path / "a.tum").stamps_ns.tolist() == [-1]


def test_an_empty_track(tmp_path):
    write_tum(tmp_path / "a.tum", Track(STAMPS[:0], np.empty((0, 3)), np.empty((0, 4))))
    assert read_tum(tmp_path / "a.tum").q_xyzw.shape == (0, 4)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", ", "),
        CLEAN.replace(".", ","),
        CLEAN.replace(" ", ";").replace(".", ","),
        CLEAN.replace("1.25", "1.250000000000000000e+00"),
        CLEAN.replace("\n", "  \n\n# a note\n"),
        CLEAN.rstrip(),
        CLEAN.replace("0.8\n2", "0.800000000000\n2").rstrip() + "0000000",
        "Flight 7\ntime x y z qx qy qz qw\n" + CLEAN,
    ],
)
def test_other_spellings_read_the_same(tmp_path, text):
    track = read(tmp_path, text)
    assert track.stamps_ns.tolist() == [1_250_000_000, 2_500_000_000]
    assert track.position.tolist() == [[0.5, -2.125, 3.75], [1.5, -2.25, 3.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "3 0 0", "line 3: .*cut off"),
        (CLEAN + "3 0 0 0 0 0 1 0.", "line 3: .*cut off"),
        ("1 0 0 0 0 0 1 1.23456789e-05\n2 0 0 0 0 0 1 1.23456789", "line 2: .*cut off"),
        (CLEAN + "2.5 0 0 0 0 0 0 1\n", "line 3: .*repeats that of line 2"),
        (CLEAN + "2 0 0 0 0 0 0 1\n", "line 3: .*earlier"),
        (CLEAN + "3 0 nan 0 0 0 0 1\n", "line 3: column 3 holds 'nan'"),
        (CLEAN + "3 0 1,234 0 0 0 0 1\n", "line 3: column 3 holds '1,234'"),
        (CLEAN + "3 0 0 0 0 0 0 0\n", "line 3: the quaternion has length 0"),
        ("nan 0 0 0 0 0 0 1\n" + CLEAN, "line 1: 'nan' is not a time stamp"),
        ("1403636580838555648 0 0 0 0 0 0 1\n", "must be in seconds"),
        ("1.40364E+09 0 0 0 0 0 0 1\n", "spreadsheet"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n", "12 columns, where 8"),
        ("# timestamp tx ty tz qw qx qy qz\n" + CLEAN, "line 1: put the columns in the order"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.tum.*{message}"):
        read(tmp_path, text)
