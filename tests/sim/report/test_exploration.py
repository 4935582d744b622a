"""The charts and the time slider of an exploration."""

import base64
import io
import json
from types import SimpleNamespace

import numpy as np
import PIL.Image
import PIL.ImageColor
import pytest

from autonomy.exploration.record import Snapshot
from autonomy.mapping.interface import Atlas
from sim.evaluation.exploration import ExplorationLog
from sim.evaluation.growth import Growth
from sim.evaluation.visibility import Surface
from sim.log import Log, Track
from sim.report.atlas import AtlasView
from sim.report.charts import COLOURS
from sim.report.exploration import MAX_FRAMES, progress_charts, replay
from sim.report.series import Clock
from tests.summaries import summary_of

SUMMARY = summary_of(name="hall", sim_time_s=20)
LOOKS_NS = np.arange(5) * 5 * 10**9
GOALS = np.float32([[4, 1, 1.2, np.pi / 2], [6, 2, 4.2, np.nan], [7, 1, 1.2, 0]])


def explored(solid, first_look, looks_ns, snapshots, surface=None):
    """A flight along y = 1 at 0.4 m/s, on the lower of two floors. `solid` (n, 3) are voxels."""
    stamps_ns = np.linspace(0, looks_ns[-1], 201).astype(np.int64)
    position = np.outer(stamps_ns / 1e9, (0.4, 0, 0)) + np.array([0, 1, 1.2])
    track = Track(stamps_ns, position, np.tile([0.0, 0, 0, 1], (201, 1)))
    voxels = SimpleNamespace(resolution=0.1, known=lambda: (solid, np.ones(len(solid), bool)))
    covariance, atlas = np.tile(np.eye(9), (201, 1, 1)), Atlas(None, voxels, (0.0, 3.0))
    log = Log(track, covariance, None, atlas=atlas, snapshots=snapshots)
    centres = (solid + 0.5) * 0.1
    points = centres if surface is None else surface
    growth = Growth(looks_ns, centres, np.array(first_look, int))
    return ExplorationLog.of(log, Surface(points, points, 50.0), growth)


def trace(plan, name):
    script = """(plot, name) => {
        const { x, y, marker } = plot._fullData.find((trace) => trace.name === name);
        const { angle, symbol } = marker ?? {};
        return { x: [...x ?? []], y: [...y ?? []], angle, symbol }; }"""
    return plan.evaluate(script, name)


def state_at(plan, x, y):
    image = plan.evaluate("(plot) => plot.layout.images[0]")
    picture = PIL.Image.open(io.BytesIO(base64.b64decode(image["source"].split(",")[1])))
    column = (x - image["x"]) / image["sizex"] * picture.width
    row = (image["y"] - y) / image["sizey"] * picture.height
    pixel = picture.getpixel((int(column), int(row)))
    names = {PIL.ImageColor.getcolor(COLOURS[n], "RGBA"): n for n in ("Floor", "Occupied")}
    return names.get(pixel, "Unknown")


def test_the_slider_shows_each_floor_as_it_was(show):
    solid = np.array([[0, 0, 0], [20, 30, 12], [80, 30, 12], [50, 10, 42]])
    particles = np.float32([[1, 2, 1], [3, 0.5, 2], [5, 1, 4]])
    snapshots = [
        Snapshot(10 * 10**9, particles, 2, GOALS),
        Snapshot(18 * 10**9, particles[:1], 1, GOALS[:0]),
    ]
    page = show(SUMMARY, explored(solid, [1, 2, 3, 4], LOOKS_NS, snapshots))
    coverage, counts, lower, upper = page.locator("section:has(#time) .plot").all()
    assert trace(coverage, "Coverage")["y"] == [0, 25, 50, 75, 100]
    assert (trace(counts, "Particles")["y"], trace(counts, "Active")["y"]) == ([3, 1], [2, 1])
    places = [(0.05, 0.05), (2.05, 3.05), (8.05, 3.05), (5.05, 1.05)]
    assert [state_at(lower, *p) for p in places] == ["Floor", "Occupied", "Occupied", "Unknown"]
    assert [state_at(upper, *p) for p in places] == ["Unknown"] * 3 + ["Occupied"]

    lower.evaluate("(plot) => Plotly.relayout(plot, {'xaxis.range': [1, 3]}).then(() => {})")
    page.fill("#time", "2")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    caption = " ".join(page.inner_text("#moment").split())
    assert caption == "10 s · 50.0 % covered · 3 particles, 2 active · 3 goals"
    assert lower.evaluate("(plot) => plot.layout.xaxis.range") == pytest.approx([1, 3])
    assert [state_at(lower, *p) for p in places] == ["Floor", "Occupied", "Unknown", "Unknown"]
    assert state_at(upper, *places[3]) == "Unknown"
    assert trace(lower, "Particles")["y"] == pytest.approx([2, 0.5], abs=1e-3)
    assert trace(upper, "Particles")["x"] == pytest.approx([5], abs=1e-3)
    assert trace(lower, "Path")["x"][-1] == pytest.approx(4, abs=0.05)
    assert (trace(lower, "Vehicle")["x"], trace(upper, "Vehicle")["x"]) == ([4], [])
    assert trace(lower, "Next goal")["angle"] == pytest.approx([0], abs=1e-3)  # Up the page.
    assert trace(lower, "Goals") == {"x": [7], "y": [1], "angle": [90], "symbol": ["arrow"]}
    assert trace(upper, "Goals")["symbol"] == ["circle"]


def test_a_long_exploration_is_of_modest_size_and_ends_on_its_last_look():
    rng = np.random.default_rng(0)
    solid = rng.integers(0, (3000, 1000, 30), (3000, 3))
    particles = rng.uniform(0, (300, 100, 6), (50_000, 3)).astype(np.float32)
    looks_ns = np.arange(281) * 5 * 10**9
    snapshots = [Snapshot(t, particles, 9, np.tile(GOALS, (100, 1))) for t in looks_ns]
    log = explored(solid, np.sort(rng.integers(0, 281, len(solid))), looks_ns, snapshots)
    plans, captions = replay(log, AtlasView.of(log), Clock(0, 1400))
    assert len(captions) == MAX_FRAMES
    assert captions[-1].startswith("1400\xa0s · 100.0\xa0% covered · 50,000 particles")
    assert len(json.dumps([plan.figure for plan in plans], allow_nan=False)) < 2.5e6


def test_what_an_exploration_lacks_is_left_out():
    log = explored(np.empty((0, 3), int), [], LOOKS_NS, [], surface=np.empty((0, 3)))
    assert progress_charts(log, Clock(0, 20)) == []
    assert replay(log, AtlasView.of(log), Clock(0, 20)).captions[-1] == "20\xa0s · 0 goals"
