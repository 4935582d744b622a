"""The report's HTML. Every piece of a user's text passes through `escape` on its way in."""

import base64
import io
from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np
import PIL.Image

from autonomy.messages import DepthImage, Event, ThermalImage
from sim.evaluation.exploration import ExplorationLog
from sim.log import Log
from sim.pictures import FARTHEST, HEAT_KEY, Frame, picture_of
from sim.report import charts
from sim.report.atlas import AtlasView
from sim.report.document import Figures, card, colour_key, table, write_document
from sim.report.exploration import progress_charts, replay
from sim.report.flight_view import flight_view
from sim.report.fusion import fusion_card
from sim.report.plans import STATES, floor_plans, sort_links
from sim.report.scenery import WorldPreview
from sim.report.search import search_card
from sim.report.series import Clock, Json
from sim.report.verdict import checks_card, header, metrics_card
from sim.report.wording import quantity
from sim.summary import Summary

MAX_EVENTS = 400
"""Of more events, the first and the last half of this many are shown."""
MAX_FRAMES = 12

_FRAME_SIZE_PX = (752, 752)
_ALBUMS: dict[type, tuple[str, str]] = {
    DepthImage: ("Depth", f" Red is near, blue is {FARTHEST:g} m, and black has no reading."),
    ThermalImage: ("Heat", f" {HEAT_KEY}"),
}
_JPEG_QUALITY = 85


def write_report(
    path: Path | str, summary: Summary, log: Log, world_preview: WorldPreview | None = None
) -> None:
    """Write the page. It leaves out any section for which the log has nothing."""
    # A diverged estimate overflows and turns to NaN, and is still to be shown.
    with np.errstate(all="ignore"):
        page = _Page(log, Clock.of(log, summary.sim_time_s))
        sections = [
            header(summary),
            checks_card(summary),
            page.flight(world_preview),
            page.search(world_preview),
            page.exploration(),
            page.atlas(),
            page.fusion(world_preview),
            page.frames(),
            page.errors(),
            page.motion(),
            page.sensors(summary.sensors_used),
            metrics_card(summary),
            page.events(),
        ]
    title = f"{summary.name}: {'passed' if summary.passed else 'failed'} · quadloop"
    write_document(path, title, sections, page.plots())


class _Page:
    """Makes the sections that show the log, and collects the figures that they place."""

    def __init__(self, log: Log, clock: Clock) -> None:
        self._log = log
        self._clock = clock
        self._figures = Figures()
        self._captions: list[str] = []
        self._atlas = AtlasView.of(log)
        false_closures = self._atlas.events(clock) if self._atlas else []
        self._events = sorted(log.events + false_closures, key=lambda event: event.stamp_ns)
        self._event_count = len(self._events)
        del self._events[MAX_EVENTS // 2 : -MAX_EVENTS // 2]

    def plots(self) -> Json:
        return {
            "duration": self._clock.duration_s,
            "figures": self._figures,
            "captions": self._captions,
        }

    def flight(self, world: WorldPreview | None) -> str:
        if self._atlas and charts.is_planar(self._log):
            return ""  # The plan shows all that there is.
        figure = flight_view(self._log, self._clock, world, self._atlas)
        if figure is None:
            return ""
        self._figures["flight"] = figure
        controls = _buttons("view", figure["views"], "Oblique")
        if len(figure["modes"]) > 1:
            controls += _buttons("world", figure["modes"], figure["mode"])
        if "voxels" in figure:
            controls += _buttons("voxels", ["Map", "No map"], "Map")
        body = f'<div class="controls">{controls}</div><div class="plot" id="flight"></div>'
        return card("Flight", "Drag to turn; click, then scroll to zoom.", body)

    def exploration(self) -> str:
        log, clock = self._log, self._clock
        if not isinstance(log, ExplorationLog):
            return ""
        has_particles = any(len(snapshot.particles) for snapshot in log.snapshots)
        body = colour_key(["Particles", "Active"]) if has_particles else ""
        body += self._figures.grid(progress_charts(log, clock), "pair")
        if self._atlas:
            plans, self._captions = replay(log, self._atlas, clock)
            last = len(self._captions) - 1
            body += (
                f'<div class="slider"><input type="range" id="time" aria-label="Time" max="{last}" '
                f'value="{last}" autocomplete="off"><output id="moment" for="time"></output></div>'
            )
            dots = ["Vehicle", "Next goal", "Goals"] + ["Particles"] * has_particles
            body += colour_key(["Path"], ["Occupied", "Floor", "Unknown"], dots)
            body += self._figures.grid(plans, "floors")
        note = (
            "Move the slider to see the map grow. A goal's arrow is the way to look from it, "
            "and a round goal is a look all round."
        )
        return card("Exploration", note, body)

    def atlas(self) -> str:
        if (view := self._atlas) is None:
            return ""
        has_map = view.log.voxels is not None
        key = colour_key([*view.tracks(), *sort_links(view)], STATES.values() if has_map else ())
        body = key + self._figures.grid(floor_plans(view, self._clock), "floors")
        if view.log.graph is not None:
            closures_ns = np.array([link.later_ns for link in view.links], dtype=np.int64)
            chart = charts.slam_chart(self._log, view.path, closures_ns, self._clock)
            body += self._figures.grid([chart], "strip")
        note = "Drag across a plan to zoom; double-click to go back."
        if self._log.aligned:
            note = f"In the map's own frame, with the truth aligned to it. {note}"
        by_gps = self._log.usage and not view.links
        return card("Map" if has_map else "Corrections" if by_gps else "Loop closures", note, body)

    def fusion(self, world: WorldPreview | None) -> str:
        return fusion_card(self._log, self._clock, self._figures, world)

    def search(self, world: WorldPreview | None) -> str:
        return search_card(self._log, self._clock, self._figures, world)

    def frames(self) -> str:
        return "".join(self._album(name) for name in sorted({f.sensor for f in self._log.frames}))

    def _album(self, sensor: str) -> str:
        frames = [frame for frame in self._log.frames if frame.sensor == sensor]
        chosen = np.linspace(0, len(frames) - 1, min(len(frames), MAX_FRAMES)).round().astype(int)
        pictures = "".join(self._frame(frames[i]) for i in chosen)
        columns = next((n for n in (4, 3, 5) if len(chosen) % n == 0), 4)
        body = f'<div class="frames" style="--columns: {columns}">{pictures}</div>'
        title, key = _ALBUMS.get(type(frames[0]), ("Camera", ""))
        return card(title, f"What {sensor} saw.{key}", body)

    def errors(self) -> str:
        note = (
            "Estimate minus truth in the world frame, in the ±3σ that the estimator claims. "
            "Drag across a chart to zoom them all; double-click to go back."
        )
        return self._grid("Estimation error", note, charts.error_charts(self._log, self._clock))

    def motion(self) -> str:
        log = self._log
        tracks = {"True": log.truth, "Estimated": log.estimate, "Desired": log.desired}
        key = colour_key(name for name, track in tracks.items() if track)
        return self._grid("Motion", "", charts.motion_charts(log, self._clock), key)

    def sensors(self, types: dict[str, str]) -> str:
        names = sorted({*types, *self._log.sensor_stamps})
        figure = charts.sensor_chart(self._log, self._clock, names, self._events)
        if figure is None:
            return ""
        rows = [self._sensor_row(name, types.get(name, "")) for name in names]
        listing = table("sensors", ["Sensor", "Type", "Readings", "Rate", "Longest gap"], rows)
        body = colour_key(["Present", "Missing"]) + self._figures.plot(figure) + listing
        return card("Sensors", "The readings that reached the flight stack.", body)

    def events(self) -> str:
        if not self._events:
            return ""
        rows = [[self._time(event), event.source, event.text] for event in self._events]
        if left_out := self._event_count - len(rows):
            rows.insert(MAX_EVENTS // 2, ["…", "", f"{left_out:,} more events are left out."])
        return card("Events", "", table("events", ["Time", "Source", "Event"], rows))

    def _frame(self, frame: Frame) -> str:
        picture = PIL.Image.fromarray(picture_of(frame))
        picture.thumbnail(_FRAME_SIZE_PX)
        picture.save(jpeg := io.BytesIO(), "JPEG", quality=_JPEG_QUALITY)
        source = "data:image/jpeg;base64," + base64.b64encode(jpeg.getvalue()).decode("ascii")
        time = self._time(frame)
        return (
            f'<figure><img src="{source}" alt="{escape(frame.sensor)} at {time}">'
            f"<figcaption>{time}</figcaption></figure>"
        )

    def _sensor_row(self, name: str, kind: str) -> list[str]:
        stamps_ns = self._log.sensor_stamps.get(name, np.empty(0, np.int64))
        steps = np.diff(np.unique(self._clock.seconds(stamps_ns)))
        rate = quantity(1 / float(np.median(steps)), "Hz") if len(steps) else ""
        silences = np.diff(charts.missing_spans(stamps_ns, self._clock))
        gap = quantity(float(silences.max()), "s") if len(silences) else "none"
        return [name, kind, f"{len(stamps_ns):,}", rate, gap]

    def _time(self, item: Event | Frame) -> str:
        return f"{self._clock.seconds(item.stamp_ns):.2f}\xa0s"

    def _grid(self, title: str, note: str, grid: list[charts.Chart], key: str = "") -> str:
        return card(title, note, key + self._figures.grid(grid)) if grid else ""


def _buttons(group: str, labels: Iterable[str], pressed: str) -> str:
    buttons = "".join(
        f'<button aria-pressed="{str(label == pressed).lower()}">{label}</button>'
        for label in labels
    )
    return f'<div role="group" aria-label="{group}" id="{group}">{buttons}</div>'
