import cv2
import numpy as np
import pytest

from autonomy.geometry import se3
from autonomy.geometry.lenses import Pinhole
from autonomy.perception import klt, patches, stereo
from autonomy.perception.epipolar import two_point_ransac
from autonomy.perception.tracker import FeatureTracker

LENS = Pinhole(width=320, height=240, fx=200, fy=200, cx=159.5, cy=119.5)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def texture(rng):
    blobs = cv2.GaussianBlur(rng.normal(size=(240, 320)), (0, 0), 2)
    return (30 * blobs / blobs.std() + 110).astype(np.float32)


def photograph(texture, rng, warp=None, gain=1.0):
    if warp is not None:
        flags, border = cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT
        texture = cv2.warpAffine(texture, warp, (320, 240), flags=flags, borderMode=border)
    return np.rint(gain * texture + rng.normal(0, 2, texture.shape)).clip(0, 255).astype(np.uint8)


def started(image):
    tracker = FeatureTracker(LENS)
    tracker.track(image, np.empty((0, 2)))
    return tracker, tracker.refill()


def test_features_do_not_drift_while_the_image_turns_zooms_and_brightens(texture, rng):
    tracker, first = started(photograph(texture, rng))
    for k in range(1, 41):
        warp = cv2.getRotationMatrix2D((150, 100), 0.3 * k, 1 + 0.004 * k)
        found = tracker.track(photograph(texture, rng, warp, 1 + 0.008 * k), tracker.pixels)
        tracker.keep(found)
        first = first[found]
    errors = np.linalg.norm(tracker.pixels - (first @ warp[:, :2].T + warp[:, 2]), axis=1)
    assert len(errors) > 100
    assert np.median(errors) < 0.08


def test_klt_follows_a_shift_as_well_as_opencv_does_up_to_the_border(texture, rng):
    shift = np.array([7.3, -5.6])
    images = photograph(texture, rng), photograph(texture, rng, np.c_[np.eye(2), shift])
    starts = rng.uniform((0, 8), (305, 236), (4000, 2))
    ours = klt.follow(*(klt.pyramid(patches.smooth(image)) for image in images), starts, starts)
    theirs = cv2.calcOpticalFlowPyrLK(
        *images,
        starts.astype(np.float32),
        None,
        winSize=(13, 13),
        maxLevel=klt.HALVINGS,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, klt.MAX_STEPS, klt.CONVERGED),
    )[0]
    errors = [np.linalg.norm(found - starts - shift, axis=1) for found in (ours, theirs)]
    assert np.median(errors[0]) < 0.08
    assert np.mean(errors[0] < 0.3) > np.mean(errors[1] < 0.3) - 0.03 > 0.8


def test_klt_leaves_alone_a_guess_that_is_nowhere(texture, rng):
    levels = klt.pyramid(patches.smooth(photograph(texture, rng)))
    guesses = np.array([[np.nan, 5], [1e12, 5], [50, -np.inf]])
    np.testing.assert_array_equal(
        klt.follow(levels, levels, np.full((3, 2), 50.0), guesses), guesses
    )


def test_a_search_scores_as_opencvs_normalised_correlation(texture):
    patch = patches.cut(texture, patches.upright(np.array([[40.0, 30.0]])))
    expected = cv2.matchTemplate(texture, patch[0, 1:-1, 1:-1], cv2.TM_CCOEFF_NORMED)
    places = np.array([[40, 30], [6, 6], [313, 233], [99, 120]])
    scores = patches.search(texture, patch, np.vstack([places, [314, 9], [np.nan, 9]])[None])[0]
    np.testing.assert_allclose(scores[:4], expected[tuple((places - 6).T[::-1])], atol=1e-4)
    assert scores[4:].tolist() == [-1, -1]


def test_a_guess_carries_features_over_a_jump_that_is_otherwise_too_far(texture, rng):
    shares = []
    for guessed in (60.0, 0.0):
        tracker, first = started(photograph(texture, rng))
        jumped = photograph(texture, rng, np.array([[1, 0, 60.0], [0, 1, 0]]))
        shares.append(tracker.track(jumped, first + np.array([guessed, 0])).mean())
    assert shares[0] > 0.7 and shares[1] < 0.1


def test_noise_has_no_corners_and_loses_every_feature(texture, rng):
    tracker, first = started(photograph(texture, rng))
    blank = photograph(np.full_like(texture, 20), rng)
    assert not tracker.track(blank, first).any()
    assert len(started(blank)[1]) == 0


def test_stereo_finds_a_disparity_and_refuses_a_repeating_pattern(texture, rng):
    def matches(texture):
        tracker, pixels = started(photograph(texture, rng))
        other = patches.smooth(
            photograph(texture, rng, np.array([[1, 0, -23.4], [0, 1, 0.3]]), 0.8)
        )
        T_other_cam = se3.pose(np.eye(3), np.array([-0.1, 0, 0]))
        found = stereo.match(
            tracker.image, pixels, LENS.unproject(pixels), other, LENS, T_other_cam
        )
        return (found - pixels)[pixels[:, 0] > 110]

    shifts = matches(texture)
    assert np.isfinite(shifts).mean() > 0.9
    assert np.nanmax(np.abs(shifts - (-23.4, 0.3))) < 0.4
    assert np.isfinite(matches(np.tile(texture[:, :20], (1, 16)))).mean() < 0.1


@pytest.mark.parametrize("travel", [(0.2, 0.05, 0), (0, 0, 0.3), (0, 0, 0)])
def test_two_point_ransac_keeps_the_true_pairs(rng, travel):
    points = rng.uniform([-4, -3, 2], [4, 3, 6], (200, 3))
    moved = points - travel + rng.normal(0, 0.002, points.shape)
    moved[:60] += rng.normal(0, 0.6, (60, 3))
    before, after = (p / np.linalg.norm(p, axis=1, keepdims=True) for p in (points, moved))
    inliers = two_point_ransac(before, after, 0.004, rng)
    assert inliers[60:].mean() > 0.97 and inliers[:60].mean() < 0.2
