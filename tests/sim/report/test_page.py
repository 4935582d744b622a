"""The page, as headless Chromium shows it."""

import dataclasses
import io
from types import SimpleNamespace

import numpy as np
import PIL.Image
import PIL.ImageColor
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from autonomy.mapping.interface import Atlas
from autonomy.mapping.pose_graph import Closure, PoseGraph
from autonomy.messages import Event, Image
from sim.evaluation.errors import poses
from sim.log import Log, Track
from sim.report.charts import COLOURS
from sim.summary import CheckResult, Summary

SUMMARY = Summary(
    name="circle",
    description="A circle in a room",
    estimator="fisheye-stereo",
    passed=False,
    outcome="crashed",
    reason="hit a wall",
    seed=7,
    sim_time_s=30,
    wall_time_s=12,
    sensors_used={"imu0": "imu", "cam0": "camera"},
    metrics={"ate_m": 0.012345, "peak_speed_m_s": 2.0},
    checks={
        "ate_m": CheckResult(value=0.012345, max=0.04, passed=True),
        "drift_percent": CheckResult(value=None, max=1, passed=False),
    },
)
NO_WEBGL = """const get = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind) {
      return kind.includes("webgl") ? null : get.call(this, kind); }"""
FLOOR = trimesh.creation.box(bounds=[[-5, -3, -0.1], [5, 3, 0]])
WORLD = (FLOOR.vertices, FLOOR.faces, np.tile(np.uint8([0, 255, 0]), (12, 1)))


def circle(start_ns=0):
    """The estimate is 1 cm off in x, 2 cm/s in y and 0.5° in yaw, and once 30 cm in z."""
    stamps = start_ns + np.arange(3001) * 10**7
    angle = np.linspace(0, 6, len(stamps))
    position = np.column_stack([2 * np.cos(angle), 2 * np.sin(angle), 1 + angle / 20])
    attitude = Rotation.from_euler("z", angle[:, None])
    truth = Track(stamps, position, attitude.as_quat(), np.gradient(position, 0.01, axis=0))
    estimate = Track(
        stamps,
        position + np.array([0.01, 0, 0]),
        (Rotation.from_euler("z", 0.5, degrees=True) * attitude).as_quat(),
        truth.velocity + np.array([0, 0.02, 0]),
    )
    estimate.position[1234, 2] += 0.3
    sigma = np.repeat([np.radians(0.1), 0.02, 0.03], 3)
    return Log(
        estimate,
        np.tile(np.diag(sigma**2), (len(stamps), 1, 1)),
        truth,
        desired=dataclasses.replace(truth, position=position * (1.2, 1.2, 1)),
        events=[Event(start_ns + 6 * 10**9, "estimator", "tracking lost")],
        sensor_stamps={"imu0": stamps, "cam0": np.delete(stamps[::5], range(121, 140))},
        frames=[Image("cam0", int(t), np.full((40, 60), 99, np.uint8)) for t in stamps[::1000]],
    )


def chart(page, title):
    return page.locator(".charts figure", has_text=title)


def drawn(page, title, trace):
    """The values of a trace, as plotly decoded them."""
    script = "(plot, name) => Array.from(plot._fullData.find((t) => t.name === name).y)"
    return np.array(chart(page, title).locator(".plot").evaluate(script, trace), dtype=float)


def share_of_pixels(page, colour):
    """How much of the 3-D view has nearly the hue of a colour."""
    picture = PIL.Image.open(io.BytesIO(page.locator("#flight").screenshot())).convert("RGB")
    pixels = np.array(picture, dtype=float)
    pixels -= pixels.mean(axis=2, keepdims=True)
    hue = np.array(colour) - np.mean(colour)
    along = pixels @ hue / np.linalg.norm(hue)
    return np.mean(along > np.maximum(0.97 * np.linalg.norm(pixels, axis=2), 60))


@pytest.mark.slow
def test_a_whole_flight(show):
    page = show(SUMMARY, circle(), WORLD)
    text = " ".join(page.inner_text("main").split())
    for expected in (
        "Failed The vehicle crashed. 1 of 2 checks failed. hit a wall",
        "Real-time factor 2.5×",
        "Fail Drift drift_percent no value ≤ 1 %",
        "Pass ATE ate_m 0.0123 m ≤ 0.04 m 31 %",
        "peak_speed_m_s 2 m/s",
        "cam0 camera 582 20 Hz 1 s",
        "6.00 s estimator tracking lost",
        "0.5° rms · 0 % in 3σ",
    ):
        assert expected in text
    assert page.locator(".charts .plot:has(path.js-line)").count() == 12
    assert page.locator(".barlayer .point").count() == 4
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth)") == [60] * 4

    assert np.allclose(drawn(page, "Position x", "Error"), 0.01)
    assert np.allclose(drawn(page, "Position x", "3σ"), 0.06)
    assert drawn(page, "Position z", "Error").max() == pytest.approx(0.3)
    assert np.allclose(drawn(page, "Velocity y", "Error"), 0.02)
    assert np.allclose(drawn(page, "Attitude about z", "3σ"), 0.3)
    assert np.allclose(drawn(page, "Tracking error", "Distance"), 0.4)

    scene = page.evaluate("document.getElementById('flight').layout.scene")
    scales = [np.ptp(scene[f"{a}axis"]["range"]) / scene["aspectratio"][a] for a in "xyz"]
    assert np.allclose(scales, scales[0])
    assert share_of_pixels(page, (0, 255, 0)) > 0.05
    page.click("text=No world")
    page.click("#view >> text=Top")
    eye = page.evaluate("document.getElementById('flight').layout.scene.camera.eye")
    assert eye["z"] > 100 * np.hypot(eye["x"], eye["y"])
    assert share_of_pixels(page, (0, 255, 0)) == 0
    assert share_of_pixels(page, (0x12, 0x61, 0xC4)) > 5e-4

    ranges = "[...document.querySelectorAll('[id^=chart]')].map((p) => p._fullLayout.xaxis.range)"
    page.evaluate("Plotly.relayout('chart-1', {'xaxis.range': [3, 4]}).then(() => null)")
    assert page.evaluate(ranges) == [[3, 4]] * 13
    chart(page, "Speed").locator(".plot").dblclick(delay=30)
    page.wait_for_function(f"{ranges}.every(([from, to]) => from === 0 && to === 30)")


def test_users_text_stays_text(show):
    text = "</script><!--<script><img src=x onerror=\"window.ran=1\"><a href='x'>%{x}</a>&amp;"
    sensor = '"><b>$x$&lt;</b>'
    summary = SUMMARY.model_copy(
        update=dict.fromkeys(["name", "description", "estimator", "reason"], text)
        | {
            "sensors_used": {sensor: text},
            "metrics": {text: 1.0},
            "checks": {text: CheckResult(value=1, min=2, passed=False)},
        }
    )
    log = dataclasses.replace(
        circle(),
        events=[Event(15 * 10**9, text, text)],
        frames=[Image(text, 0, np.zeros((8, 8), np.uint8))],
    )
    page = show(summary, log, width=380, script=NO_WEBGL)
    assert page.inner_text("h1") == page.inner_text(".reason") == text
    assert page.title().startswith(text)
    assert page.locator(".events td").all_inner_texts()[1:] == [text, text]
    assert page.get_attribute("img", "alt").startswith(text)
    assert sensor in page.locator(".ytick text").all_text_contents()
    page.locator("section:has(.sensors) .scatterlayer .point").hover(force=True)
    assert "<img src=x" in page.locator(".hovertext").text_content()
    assert page.locator("a, img").count() == 1
    assert page.evaluate("window.ran") is None


def test_a_data_set_with_no_truth_in_a_browser_with_no_webgl(show):
    log = dataclasses.replace(circle(1403636580838555648), truth=None, desired=None)
    page = show(SUMMARY.model_copy(update={"seed": None}), log, script=NO_WEBGL)
    assert page.locator("#flight .scatterlayer path.js-line").count() == 1
    assert "no truth" in chart(page, "Position x").inner_text()
    assert page.locator(".events td").first.inner_text() == "6.00\xa0s"


def test_a_diverged_estimate_leaves_the_true_flight_in_view(show):
    log = circle()
    log.estimate.position[2000:] *= np.logspace(0, 300, 1001)[:, None]
    log.estimate.position[2900:] = log.estimate.q_xyzw[2900:] = log.covariance[2900:] = np.nan
    log.covariance[2500:2900] = np.inf
    log.events.extend(Event(i, "filter", "rejected") for i in range(999))
    page = show(SUMMARY, log, script=NO_WEBGL)
    assert page.evaluate("document.getElementById('flight').layout.yaxis.range[1]") < 10
    assert "600 more events" in page.inner_text(".events")


@pytest.mark.parametrize("rows", [0, 1])
def test_a_run_that_ended_at_once(show, rows):
    full = circle()
    track = Track(*(values[:rows] for values in dataclasses.astuple(full.truth)))
    summary = SUMMARY.model_copy(update={"sim_time_s": 0, "wall_time_s": 0, "checks": {}})
    page = show(summary, Log(track, full.covariance[:rows], track), WORLD)
    assert "It has no checks" in page.inner_text(".verdict")
    assert page.locator("#flight canvas").count() == rows


def mapped(log):
    """SLAM has found the estimate 1 m off in y, and has one true and one false closure.

    The map is a room from x = −3 to 3 m, with a wall only at y = 3 m, under a ceiling.
    """
    graph, T = PoseGraph(), poses(log.truth)
    for row in range(0, len(T), 1000):
        step = np.linalg.inv(T[row - 1000]) @ T[row]
        graph.add_node(int(log.truth.stamps_ns[row]), T[row], step, 0.1 * np.eye(6))
    nodes = np.array(graph.T_map_body)
    for earlier, slip in ((0, 0), (1, 0.5)):
        T_earlier_later = np.linalg.inv(nodes[earlier]) @ nodes[3]
        T_earlier_later[0, 3] += slip
        assert graph.close(Closure(earlier, 3, T_earlier_later, 1e-4 * np.eye(6)))
    graph.T_map_body[:] = nodes
    for T_est_body in graph.T_est_body:
        T_est_body[1, 3] += 1
    indices = np.indices((60, 61, 26)).reshape(3, -1).T - (30, 30, 0)
    known = indices, (indices[:, 1] == 30) | (indices[:, 2] == 25)
    voxels = SimpleNamespace(resolution=0.1, known=lambda: known)
    estimate = dataclasses.replace(log.truth, position=log.truth.position + np.array([0, 1, 0]))
    return dataclasses.replace(log, estimate=estimate, atlas=Atlas(graph, voxels, (0.0,)))


@pytest.mark.slow
def test_a_map_and_its_loop_closures(show):
    page = show(SUMMARY, mapped(circle()), WORLD)
    assert "30.00\xa0s\ttruth\tthe loop closure to 10.00 s is false" in page.inner_text(".events")
    assert np.allclose(drawn(page, "Position error", "Estimated"), 1)
    assert np.allclose(drawn(page, "Position error", "Corrected"), 0, atol=1e-6)
    assert np.allclose(drawn(page, "Floor 0", "False closure")[:2], 2 * np.sin([2, 6]))
    assert np.allclose(drawn(page, "Floor 0", "Loop closure")[:2], 2 * np.sin([0, 6]))

    plan = chart(page, "Floor 0").locator(".plot")
    picture = PIL.Image.open(io.BytesIO(plan.screenshot())).convert("RGB")
    to_pixel = """({_fullLayout: {xaxis, yaxis}}, [x, y]) =>
        [xaxis._offset + xaxis.l2p(x), yaxis._offset + yaxis.l2p(y)].map(Math.round)"""
    for place, state in (([2.9, 3.05], "Occupied"), ([2.9, 2.9], "Free"), ([3.1, 3.05], "Unknown")):
        colour = picture.getpixel(tuple(plan.evaluate(to_pixel, place)))
        assert colour == PIL.ImageColor.getrgb(COLOURS[state])

    heights = """document.getElementById('flight')._fullData
        .filter((trace) => trace.name === 'Map').flatMap((trace) => Array.from(trace.z))"""
    assert 1.3 < max(page.evaluate(heights)) < 2
    page.click("text=No map")
    assert page.evaluate(heights) == []


def test_a_planar_log_with_no_map_and_no_truth(show):
    log = mapped(circle())
    log.estimate.position[:, 2] = 0
    log = dataclasses.replace(log, truth=None, desired=None, atlas=Atlas(log.graph, None, ()))
    page = show(SUMMARY, log, width=380, script=NO_WEBGL)
    key = page.locator("section:has(.floors) .key span").all_inner_texts()
    assert key == ["Estimated", "Corrected", "Loop closure"]
    assert np.allclose(drawn(page, "Correction", "Corrected"), 1)
    titles = ["Plan", "Correction", "Position x", "Position y", "Attitude about z", "Speed"]
    assert [t.split(" (")[0] for t in page.locator(".charts b").all_inner_texts()] == titles
    assert page.locator("#flight").count() == 0
