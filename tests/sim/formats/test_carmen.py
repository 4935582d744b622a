import gzip
import math

import numpy as np
import pytest

from autonomy.messages import LaserScan, WheelOdometry
from sim.errors import InputError
from sim.formats import carmen_lines
from sim.formats.carmen import read_carmen

RANGES = "1.5 2.25 81.83 0 3"


def flaser(stamp, ranges=RANGES, laser="0 0 0", robot="0 0 0"):
    return f"FLASER {len(ranges.split())} {ranges} {laser} {robot} {stamp} host 0.5\n"


def rawlaser(stamp, name="RAWLASER1", rest="0"):
    return f"{name} 0 -1 2 0.5 30 0.01 0 5 1.5 2.25 29.995 0 3 {rest} {stamp} host 0.5\n"


LOG = "".join(flaser(f"976052890.{k}00001", robot=f"{k} 0 0.5") for k in range(4))


@pytest.fixture
def read(tmp_path):
    def read(content, name="run.clf"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_carmen(tmp_path / name)

    return read


def messages(recording, kind=LaserScan):
    return [d.message for d in recording.deliveries if isinstance(d.message, kind)]


def stamps(recording):
    return [scan.stamp_ns for scan in messages(recording)]


@pytest.mark.parametrize(
    "content",
    [
        LOG,
        LOG.rstrip(),
        LOG.replace("\n", "\r\n").replace(" ", "\t"),
        LOG.encode("utf-8-sig"),
        LOG.encode("utf-16"),
        "# Hähnel\n\nSYNC a\nPARAM robot_name x\nRLASER 1\nFLASER2 ?\n".encode("latin-1")
        + LOG.encode(),
        gzip.compress(LOG.encode(), mtime=0),
        gzip.compress(LOG[:50].encode(), mtime=0) + gzip.compress(LOG[50:].encode(), mtime=0),
    ],
    ids=["plain", "unended", "crlf-tabs", "bom", "utf-16", "other-lines", "gzip", "two-gzips"],
)
def test_a_log_reads_the_same_however_it_was_saved(read, content):
    recording = read(content)
    assert stamps(recording) == [976052890_000001000 + k * 10**8 for k in range(4)]
    assert messages(recording)[3].ranges.tolist() == [1.5, 2.25, math.inf, math.inf, 3]
    assert [type(d.message) for d in recording.deliveries] == [WheelOdometry, LaserScan] * 4
    assert messages(recording, WheelOdometry)[3].pose.tolist() == [3, 0, 0.5]


@pytest.mark.parametrize(
    ("beams", "param", "first_deg", "last_deg"),
    [
        (180, "", -90, 89),
        (181, "", -90, 90),
        (360, "", -90, 89.5),
        (361, "", -90, 90),
        (401, "", -50, 50),
        (91, "", -90, 90),
        (1081, "PARAM laser_front_laser_resolution 0.25 host 0\n", -135, 135),
    ],
)
def test_the_fan_follows_from_the_number_of_beams(read, beams, param, first_deg, last_deg):
    (scan,) = messages(read(param + flaser(1, "2 " * beams)))
    ends = scan.first_angle, scan.first_angle + (beams - 1) * scan.angle_step
    assert np.degrees(ends) == pytest.approx([first_deg, last_deg])


@pytest.mark.parametrize(
    "rest", ["0 {} 0 0 1 1 1000000", "2 7 7 {} 0 0 1 1 1000000", "0 {} 0 0 1 1", "{} 0 0 1 1"]
)
def test_robotlaser_gives_its_own_fan_range_and_mount_and_is_read_before_the_rest(read, rest):
    poses = [f"{x} 2.3 {math.pi / 2} {x} 2 {math.pi / 2}" for x in (1, 2)]
    lines = [rawlaser(k, "ROBOTLASER1", rest.format(pose)) for k, pose in enumerate(poses)]
    recording = read(rawlaser(0) + flaser(0) + "".join(lines))
    first, _ = messages(recording)
    assert (first.first_angle, first.angle_step) == (-1, 0.5)
    assert first.ranges.tolist() == [1.5, 2.25, math.inf, math.inf, 3]
    assert recording.calibration.sensors["laser0"].mount[:3, 3] == pytest.approx([0.3, 0, 0])
    assert messages(recording, WheelOdometry)[1].pose[:2].tolist() == [2, 2]


def test_rawlaser_takes_odometry_from_odom_lines_the_short_way_round(read):
    log = "ODOM 0 0 3.1 0 0 0 10 h 0\n" + rawlaser(10.5) + "ODOM 1 4 -3.1 0 0 0 11 h 0\n"
    (odometry,) = messages(read(log), WheelOdometry)
    assert odometry.pose == pytest.approx([0.5, 2, math.pi])


def test_poses_that_never_change_are_no_odometry(read):
    recording = read(flaser(1) + "ODOM 0 0 0 0 0 0 1 h 0\n" + flaser(2))
    assert list(recording.calibration.sensors) == ["laser0"]
    assert not messages(recording, WheelOdometry)


def test_params_give_the_mount_and_range_where_the_laser_poses_were_corrected(read):
    params = "PARAM robot_frontlaser_offset -0.04 h 0\nPARAM robot_front_laser_max 2 h 0\n"
    recording = read(params + flaser(1, laser="1 0 0") + flaser(2, laser="1.5 0 0"))
    assert recording.calibration.sensors["laser0"].mount[0, 3] == -0.04
    assert np.isfinite(messages(recording)[0].ranges).tolist() == [True] + [False] * 4


def test_a_greatest_reading_that_recurs_is_no_return(read):
    assert messages(read(flaser(1, "1 51.06 51.06 nan")))[0].ranges.tolist() == [1] + [math.inf] * 3
    assert messages(read(flaser(1, "1 51 50")))[0].ranges.tolist() == [1, 51, 50]


def test_stamps_that_repeat_or_go_back_keep_the_order_of_the_lines(read, caplog):
    recording = read("".join(map(flaser, [1, 1, 0.5, 2])))
    assert stamps(recording) == [10**9, 10**9 + 1000, 10**9 + 2000, 2 * 10**9]
    assert "2 of 4 scans, first on line 2" in caplog.text


def test_a_log_cut_anywhere_in_its_last_line_gives_no_wrong_scan(read, caplog):
    lines = [rawlaser(k, "ROBOTLASER1", "0 0 0 0 0 0 0 0 0 1 1 9") for k in (10, 11)]
    for length in range(len(lines[1]) - len("0.5\n")):
        assert stamps(read(lines[0] + lines[1][:length])) == [10 * 10**9]
    assert "line 2: is cut off" in caplog.text


def test_a_cut_off_gzip_stream_is_read_as_far_as_it_goes(read, caplog):
    packed = gzip.compress("".join(map(flaser, range(1000))).encode())
    found = stamps(read(packed[: len(packed) // 2]))
    assert 300 < len(found) < 700
    assert found == [k * 10**9 for k in range(len(found))]
    assert "is cut off" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no line that begins with"),
        (b"\x89PNG\0\xff", "has no line that begins with"),
        (gzip.compress(LOG.encode(), mtime=0)[:-8] + bytes(8), "damaged gzip"),
        (flaser(1) + flaser(2, "1 2,5"), "line 2: holds '2,5'"),
        (flaser(1, robot="0 nan 0"), "line 1: holds 'nan'"),
        ("#\n" + flaser(1).replace("R 5", "R 6"), "line 2: has 16 words, where FLASER with 6"),
        (flaser(1).replace(" ", ","), "line 1: word 2"),
        ("FLASER 999999999 1\n", "line 1: a scan should have 2 to 10000 beams"),
        (flaser("noon"), "line 1: its stamp is 'noon'"),
        (flaser("1e300"), "line 1: its stamp is '1e300'"),
        (flaser(1) + flaser(1e8), "line 2: its stamp is 99999999 s after"),
        (flaser(100) + flaser(1), "line 2: its stamp is 99 s before"),
        (rawlaser(1).replace(" 0.5 30", " 45 30"), "line 1: 5 beams .* are no fan"),
        (flaser(1) + "ODOM 1 2\n", "line 2: has 3 words"),
        ("PARAM robot_front_laser_max 0\n" + LOG, "line 1: robot_front_laser_max is 0"),
        ("PARAM robot_frontlaser_offset 40\n" + flaser(1), "Give them in metres"),
    ],
    ids=lambda value: "",
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=rf"run\.clf.*{message}"):
        read(content)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES", "MAX_LINE_LENGTH", "MAX_SCANS"])
def test_limits_hold_for_what_a_gzip_file_unpacks_to(read, monkeypatch, limit):
    monkeypatch.setattr(carmen_lines, limit, 1000 if limit == "MAX_BYTES" else 30)
    with pytest.raises(InputError, match="the limit of"):
        read(gzip.compress(flaser(1).encode() * 100))


@pytest.mark.parametrize("name", ["run.clf", "run.log.gz"])
def test_a_reference_beside_the_log_is_the_truth(read, tmp_path, name, caplog):
    assert read(flaser(1), name).truth is None
    (tmp_path / "run_reference.tum").write_text("1 7 8 0 0 0 0 1\n")
    assert read(flaser(1), name).truth.position.tolist() == [[7, 8, 0]]
    assert read(flaser(2), name).truth is None
    assert "has no pose in the time of" in caplog.text
