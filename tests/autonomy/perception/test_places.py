import cv2
import numpy as np
import pytest

from autonomy.perception import places
from autonomy.perception.places import PlaceIndex
from sim.sensors.camera_spec import CameraSpec
from tools.validation.rig import Rig, state_of, world
from tools.vocabulary import train

PINHOLE = {"lens": "pinhole", "width": 320, "height": 240, "fov_deg": 60, "colour": True}


@pytest.fixture(scope="module")
def lab():
    return world(type="lab")


def indexed(pictures):
    index = PlaceIndex()
    for key, picture in pictures.items():
        index.add(key, index.describe(picture))
    return index


@pytest.mark.parametrize("camera", [{}, PINHOLE], ids=["fisheye", "colour pinhole"])
def test_a_place_is_known_again_from_a_step_aside(lab, camera):
    rig = Rig(CameraSpec.model_validate(camera), lab)
    yaws = range(0, 360, 60)
    index = indexed({yaw: rig.read(state_of((0, 0, 1.2), (0, 0, yaw))).pixels for yaw in yaws})
    for yaw in yaws:
        again = rig.read(state_of((0.2, -0.2, 1.3), (3, -3, yaw + 6))).pixels
        assert index.similar(index.describe(again))[0][0] == yaw


def test_the_score_is_the_overlap_of_the_histograms(lab):
    rig = Rig(CameraSpec(), lab)
    pictures = {7: rig.read(state_of()).pixels, 3: rig.read(state_of((0.5, 0, 1.5))).pixels}
    index = indexed(pictures)
    looks = [index.describe(picture) for picture in pictures.values()]
    dense = [np.bincount(look.words, look.weights, 80**2) for look in looks]
    overlap = np.minimum(*dense).sum()
    assert index.similar(looks[0]) == [(7, pytest.approx(1)), (3, pytest.approx(overlap))]


def test_a_blank_image_is_like_nothing():
    noise = np.random.default_rng(1).normal(128, 2, (240, 376)).astype(np.uint8)
    index = indexed({0: noise, 1: np.zeros((32, 32), np.uint8)})
    assert index.similar(index.describe(noise)) == []


def test_corners_are_in_the_pixels_of_the_large_image():
    picture = np.zeros((960, 1280), np.uint8)
    picture[:400, :600] = picture[400:, 600:] = 200
    corners, _ = places.features(picture)
    assert len(corners) >= len(places.LEVELS)
    assert np.abs(corners - (599.5, 399.5)).max() < 15


def test_hamming_agrees_with_opencv():
    a, b = np.random.default_rng(1).integers(0, 256, (2, 20, 32), np.uint8)
    b[0] = ~a[0]
    expected = [cv2.norm(x, y, cv2.NORM_HAMMING) for x, y in zip(a, b, strict=True)]
    assert places.hamming(a, b).tolist() == expected


def test_training_makes_a_word_that_is_in_every_picture_worth_least():
    rng = np.random.default_rng(1)
    documents = rng.integers(0, 256, (60, 4, 32), np.uint8)
    documents[:, 0] = documents[0, 0]
    vocabulary = train(list(documents), 3, rng)
    assert vocabulary.words(documents[0])[0] == vocabulary.rarity.argmin()


def test_a_vocabulary_of_another_version_is_refused(tmp_path):
    np.savez(tmp_path / "old.npz", format_version=0)
    with pytest.raises(ValueError, match="format_version 0"):
        places.load_vocabulary(tmp_path / "old.npz")


def test_real_frames_find_those_taken_nearby(real_data):
    folder = real_data / "euroc_mh01/mav0"
    paths = sorted((folder / "cam0/data").iterdir())[:240:4]
    pictures = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in paths]
    truth = np.loadtxt(folder / "state_groundtruth_estimate0/data.csv", delimiter=",")
    positions = truth[np.searchsorted(truth[:, 0], [float(path.stem) for path in paths]), 1:4]
    index = indexed(dict(enumerate(pictures[::2])))
    found = [index.similar(index.describe(picture))[0][0] for picture in pictures[1::2]]
    apart = np.linalg.norm(positions[1::2, None] - positions[::2], axis=2)
    assert apart[range(len(found)), found].max() < 0.15 < 0.2 < np.median(apart)
