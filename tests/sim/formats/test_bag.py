import cv2
import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

import sim
from sim.errors import InputError
from sim.formats.data import open_data
from sim.formats.euroc import read_euroc
from tests.damage import survives_damage

EPOCH_NS, MS = 1_403_636_580_838_555_648, 1_000_000
CHAIN = (
    "cam0: {camera_model: pinhole, intrinsics: [40, 40, 20, 16], resolution: [40, 32],\n"
    "  rostopic: z/image,\n"
    "  distortion_model: none, T_imu_cam: [1, 0, 0, 0.2, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]}"
)


class Bag:
    """Writes either version, by way of `rosbags` alone."""

    def __init__(self, path):
        self.is_ros1 = path.suffix == ".bag"
        self.store = get_typestore(Stores.ROS1_NOETIC if self.is_ros1 else Stores.ROS2_JAZZY)
        self.path, self.messages = path, []

    def make(self, kind, *fields):
        package, _, name = kind.partition("/")
        return self.store.types[f"{package}_msgs/msg/{name}"](*fields)

    def add(self, topic, stamp_ns, kind, *fields):
        time = self.store.types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, 10**9))
        header = self.make("std/Header", *[0] * self.is_ros1, time, topic)
        self.messages.append((topic, self.make(kind, header, *fields)))

    def imu(self, stamp_ns, gyro=(0, 0, 1), accel=(0, 0, 9.8)):
        q, unknown = self.make("geometry/Quaternion", 0, 0, 0, 1), np.zeros(9)
        gyro, accel = (self.make("geometry/Vector3", *v) for v in (gyro, accel))
        self.add("/imu", stamp_ns, "sensor/Imu", q, unknown, gyro, unknown, accel, unknown)

    def image(self, topic, stamp_ns, pixels, encoding, padding=0):
        rows = np.pad(pixels.reshape(len(pixels), -1).view(np.uint8), ((0, 0), (0, padding)))
        self.add(
            topic,
            stamp_ns,
            "sensor/Image",
            *pixels.shape[:2],
            encoding,
            0,
            rows.shape[1],
            rows.ravel(),
        )

    def write(self):
        writer = rosbag1.Writer(self.path) if self.is_ros1 else rosbag2.Writer(self.path, version=9)
        serialize = self.store.serialize_ros1 if self.is_ros1 else self.store.serialize_cdr
        with writer:
            kinds = {topic: message.__msgtype__ for topic, message in self.messages}
            ways = {
                t: writer.add_connection(t, kind, typestore=self.store) for t, kind in kinds.items()
            }
            for count, (topic, message) in enumerate(self.messages):
                writer.write(ways[topic], 10**18 + count * MS, serialize(message, kinds[topic]))
        return self.path

    def read(self, *calibration):
        return [
            message for _, message in open_data(self.write(), calibration=calibration)[0].deliveries
        ]


@pytest.fixture(params=["one.bag", "two"])
def bag(request, tmp_path):
    bag = Bag(tmp_path / request.param)
    for k in range(3):
        bag.imu(EPOCH_NS + 10 * k * MS)
    return bag


def test_stamps_are_exact_sorted_and_single(bag, caplog):
    for ms in (40, 30, 30, 20):
        bag.imu(EPOCH_NS + ms * MS)
    assert [message.stamp_ns - EPOCH_NS for message in bag.read()] == [
        k * 10 * MS for k in range(5)
    ]
    assert "2 messages repeat a stamp" in caplog.text


@pytest.mark.parametrize("encoding", ["mono8", "bgr8", "mono16", "10 bits", "png"])
def test_images_of_any_encoding_are_grey(bag, tmp_path, encoding, caplog):
    grey = np.random.default_rng(0).integers(0, 256, (32, 40), np.uint8)
    pixels = {"bgr8": np.dstack([grey] * 3), "mono16": grey.astype("<u2") << 8}.get(encoding, grey)
    if encoding == "10 bits":
        pixels, encoding = grey.astype("<u2") << 2, "mono16"
    for stamp_ns in (EPOCH_NS, EPOCH_NS + 20 * MS):
        bag.image("/a/image", stamp_ns, 0 * grey, "mono8")
        if encoding == "png":
            bag.add(
                "/z/image/compressed",
                stamp_ns,
                "sensor/CompressedImage",
                "png",
                cv2.imencode(".png", grey)[1],
            )
        else:
            bag.image("/z/image", stamp_ns, pixels, encoding, padding=4)
    (tmp_path / "chain.yaml").write_text(CHAIN)
    images = [message for message in bag.read(tmp_path / "chain.yaml") if message.sensor != "imu0"]
    assert len(images) == 2 and np.array_equal(images[0].pixels, grey)
    assert "/a/image is left out: there is no camera_info" in caplog.text


def test_odd_topics_are_left_out_and_named(bag, caplog):
    gauss, unfixed = (
        bag.make("geometry/Vector3", 0.2, 0, 0.4),
        bag.make("sensor/NavSatStatus", -1, 1),
    )
    for stamp_ns in (EPOCH_NS, EPOCH_NS + 20 * MS):
        bag.add("/p", 0, "sensor/FluidPressure", 1e5, 0)
        bag.add("/mag", stamp_ns, "sensor/MagneticField", gauss, np.zeros(9))
        bag.add("/fix", stamp_ns, "sensor/NavSatFix", unfixed, 0, 0, 0, np.zeros(9), 0)
    assert list(open_data(bag.write())[0].calibration.sensors) == ["imu0"]
    assert all(words in caplog.text for words in ("one stamp", "tesla", "never has a fix"))


def test_scans_and_fixes_follow_ross_rules(bag):
    ranges = np.array([0.01, 2, np.nan, 31, 0], np.float32)
    for k in range(2):
        stamp_ns, status = EPOCH_NS + 20 * k * MS, bag.make("sensor/NavSatStatus", k - 1, 1)
        bag.add(
            "/scan", stamp_ns, "sensor/LaserScan", -1, 1, 0.5, 0, 0.1, 0.1, 30, ranges, ranges[:0]
        )
        bag.add(
            "/fix",
            stamp_ns,
            "sensor/NavSatFix",
            status,
            47,
            8,
            400,
            np.diag([4.0, 4, 9]).ravel(),
            2,
        )
    messages = bag.read()
    (fix,), scan = [m for m in messages if m.sensor == "gps0"], messages[-1]
    assert scan.ranges.tolist() == [np.inf, 2, np.inf, np.inf, np.inf]
    assert (fix.horizontal_sigma, fix.vertical_sigma) == pytest.approx((2, 3)) and np.isnan(
        fix.velocity
    ).all()


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda bag: bag.imu(EPOCH_NS - 2000 * MS), "message 4 is stamped over a second before"),
        (
            lambda bag: bag.imu(EPOCH_NS + 30 * MS, gyro=(np.nan, 0, 0)),
            "/imu: a reading is not finite",
        ),
        (
            lambda bag: [bag.add("/p", k * MS, "sensor/FluidPressure", 1e5, 0) for k in (1, 9)],
            "of one clock",
        ),
    ],
)
def test_a_doubtful_bag_is_refused_with_its_cause(bag, spoil, message):
    spoil(bag)
    with pytest.raises(InputError, match=message):
        bag.read()


def test_damage_is_only_ever_bad_input(tmp_path):
    bag = Bag(tmp_path / "a.bag")
    for k in range(40):
        bag.imu(EPOCH_NS + 10 * k * MS)
    survives_damage(bag.write(), lambda path: list(open_data(path)[0].deliveries), 40)


@pytest.mark.slow
def test_a_real_recording_replays_from_a_ros_1_bag_as_from_its_folder(real_data, tmp_path):
    bag = Bag(tmp_path / "mh01.bag")
    for _, message in read_euroc(real_data / "euroc_mh01").deliveries:
        if message.sensor == "imu0":
            bag.imu(message.stamp_ns, message.gyro, message.accel)
        else:
            bag.image(f"/{message.sensor}/image_raw", message.stamp_ns, message.pixels, "mono8")
    files = [
        real_data / "calibration/euroc_mav_kalibr_imucam_chain.yaml",
        real_data / "euroc_mh01/mav0/imu0/sensor.yaml",
    ]
    sim.replay(bag.write(), tmp_path / "bag", calibration=files)
    sim.replay(real_data / "euroc_mh01", tmp_path / "folder")
    ours, theirs = (sim.read_run(tmp_path / name).estimate.position for name in ("bag", "folder"))
    distances = [np.linalg.norm(each - each[0], axis=1) for each in (ours, theirs)]
    assert distances[0] == pytest.approx(distances[1], abs=0.005) and distances[0].max() > 0.2
