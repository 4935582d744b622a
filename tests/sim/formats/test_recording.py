import os
import typing

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from autonomy import messages as m
from autonomy.calibration import Calibration, CameraCalibration, Start
from autonomy.geometry.lenses import Equidistant
from sim.errors import InputError
from sim.formats import recording as module
from sim.formats.recording import Recorder, read_recording

CALIBRATION = Calibration(
    sensors={
        "cam0": CameraCalibration(
            rate_hz=20,
            T_body_sensor=np.random.default_rng(0).normal(size=(4, 4)).tolist(),
            lens=Equidistant(width=120, height=80, fx=100 / 3, fy=np.pi, cx=0.1, cy=1e-17),
        )
    },
    start=Start(position=(1, 2, 0.1 + 0.2), yaw=-1 / 3),
)


def flight(steps=60):
    rng = np.random.default_rng(1)
    deliveries = []
    for t in range(0, steps * 1000, 1000):
        ranges = np.array([1.5, np.inf, np.nan, rng.random()], np.float32)
        colour = rng.integers(0, 256, (2, 2, 3), np.uint8)
        deliveries += [
            (t, m.Range("range0", t, np.inf)),
            (t, m.Imu("imu1", t, rng.normal(size=3), rng.normal(size=6)[::2])),
            (t, m.Imu("imu0", t, rng.normal(size=3), -np.zeros(3))),
            (t, m.Image("cam0", t - 30, rng.integers(0, 256, (120, 80), np.uint8).T)),
            (t, m.LaserScan("laser0", t, -2.3, 0.004, 1e-5, ranges, ranges[:2])),
            (
                t,
                m.GpsFix(
                    "gps0", t, 39.9 + rng.random(), -75.1, 12.0, rng.normal(size=3), 1.5, 3.0, 9
                ),
            ),
            (t, m.Features("cam2", t, np.array([7, 2**40]), rng.normal(size=(2, 2)))),
            (t, m.Features("cam3", t, np.empty(0, np.int64), np.empty((0, 2)))),
            (t, m.ColourImage("cam1", t, colour)),
            (t, m.DepthImage("depth0", t, ranges.reshape(2, 2), colour)),
            (t, m.DepthImage("depth1", t, ranges.reshape(1, 4), colour[:0, :0])),
            (t, m.ThermalImage("thermal0", t, ranges.reshape(4, 1))),
            (t, m.OpticalFlow("flow0", t, rng.normal(size=2), 0.7)),
            (t, m.MagneticField("mag0", t, rng.normal(size=3))),
            (t, m.WheelOdometry("odom0", t, rng.normal(size=3))),
            (t, m.BatteryState("battery0", t, 11.1, 7.0)),
            (t, m.BarometricAltitude("baro0", t, rng.normal())),
            (t, m.MocapPose("mocap0", t, rng.normal(size=3), rng.normal(size=4))),
        ]
    return deliveries


def record(folder, deliveries, last_ns=None):
    with Recorder(folder / "sensors.mcap", CALIBRATION) as recorder:
        for delivery in deliveries:
            recorder.write(*delivery)
        if last_ns is not None:
            recorder.close(last_ns)
    return folder / "sensors.mcap"


def bits(deliveries):
    def exact(value):
        return type(value), np.shape(value), np.asarray(value).dtype, np.asarray(value).tobytes()

    return [(t, type(message), [exact(value) for value in message]) for t, message in deliveries]


def test_every_message_type_comes_back_bit_for_bit_and_in_order(tmp_path):
    sent = flight()
    assert {type(message) for _, message in sent} == set(typing.get_args(m.Message))
    record(tmp_path, sent, last_ns=99_000)
    (tmp_path / "truth.tum").write_text("0.5 1 2 3 0 0 0 1\n")
    recording = read_recording(tmp_path)
    assert bits(recording.deliveries) == bits(sent)
    arrays = [v for _, message in recording.deliveries for v in message if np.ndim(v)]
    assert len(arrays) == 24 * 60
    assert all(a.flags.writeable and a.flags.c_contiguous and a.flags.aligned for a in arrays)
    assert recording.calibration == CALIBRATION
    assert (recording.first_ns, recording.last_ns) == (0, 99_000)
    assert recording.truth.position.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(("steps", "last_ns"), [(3, 2000), (0, 0)])
def test_the_end_defaults_to_the_last_arrival(tmp_path, steps, last_ns):
    recording = read_recording(record(tmp_path, flight(steps)))
    assert (recording.last_ns, recording.truth) == (last_ns, None)


def test_same_flight_same_bytes(tmp_path):
    first = record(tmp_path, flight()).read_bytes()
    assert record(tmp_path, flight()).read_bytes() == first


def test_other_tools_decode_it_from_its_own_schemas(tmp_path):
    sent = flight(1)
    store = get_typestore(Stores.EMPTY)
    with record(tmp_path, sent).open("rb") as file:
        stored = list(make_reader(file, validate_crcs=True).iter_messages(log_time_order=False))
    for (_, message), (schema, channel, entry) in zip(sent, stored, strict=True):
        types = get_types_from_msg(schema.data.decode(), schema.name)
        store.register(types)
        decoded = store.deserialize_ros1(entry.data, next(iter(types)))
        assert channel.topic == "/" + message.sensor
        for name in message._fields[1:]:
            ours, theirs = np.ravel(getattr(message, name)), np.ravel(getattr(decoded, name))
            assert np.array_equal(ours, theirs, equal_nan=True)


def test_a_cut_off_file_replays_as_far_as_it_goes(tmp_path, caplog):
    sent = flight()
    path = record(tmp_path, sent, last_ns=99_000)
    size = path.stat().st_size
    counts = []
    for length in (size - 1, size - 300, *range(size - 5000, size // 2, -size // 17)):
        os.truncate(path, length)
        recording = read_recording(tmp_path)
        got = bits(recording.deliveries)
        assert got == bits(sent[: len(got)])
        assert recording.last_ns == got[-1][0]
        counts.append(len(got))
    assert counts[0] == len(sent) > counts[-1] > len(sent) // 3
    assert "is cut off" in caplog.text
    for length in (5000, 100, 8, 0):
        os.truncate(path, length)
        with pytest.raises(InputError, match=r"sensors\.mcap"):
            read_recording(tmp_path)


@pytest.mark.parametrize("place", ["calibration", "pixels", "first chunk", "last chunk"])
def test_damage_is_never_replayed(tmp_path, place):
    path = record(tmp_path, flight())
    with path.open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    content = bytearray(path.read_bytes())
    offsets = {
        "calibration": content.index(b"3.14159"),
        "pixels": 100_000,
        "first chunk": chunks[0].chunk_start_offset,
        "last chunk": chunks[-1].chunk_start_offset,
    }
    content[offsets[place]] ^= 0x80 if "chunk" in place else 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        list(read_recording(tmp_path).deliveries)


def test_what_would_lose_bits_is_not_recorded(tmp_path):
    with pytest.raises(TypeError, match="ranges is float64"):
        record(tmp_path, [(0, m.LaserScan("laser0", 0, 0.0, 0.1, 0.0, np.ones(3)))])


def test_refusals(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="again with --record"):
        read_recording(tmp_path)

    foreign = Writer(str(tmp_path / "sensors.mcap"))
    foreign.start()
    foreign.finish()
    with pytest.raises(InputError, match="not a quadloop recording"):
        read_recording(tmp_path)

    with monkeypatch.context() as newer:
        newer.setattr(module, "FORMAT_VERSION", 2)
        record(tmp_path, [])
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        read_recording(tmp_path)
