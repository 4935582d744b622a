// Draws the figures that a report embeds, and sets data-drawn on the body when all are done.
"use strict";

const { duration, figures, captions } = JSON.parse(document.getElementById("plots").textContent);
const rootStyle = getComputedStyle(document.documentElement);
const muted = rootStyle.getPropertyValue("--muted");
const rule = rootStyle.getPropertyValue("--rule");
const font = { family: rootStyle.fontFamily, size: 11, color: muted };
const config = { responsive: true, displayModeBar: false, showTips: false };
const legend = { orientation: "h", x: 0, y: 1, yanchor: "top", font: { size: 13 } };

// Charts over time

const charts = [];

async function drawChart(plot, { data, layout }) {
  const axis = { gridcolor: rule, zerolinecolor: "#b9c1cc", automargin: true, ticklabelstandoff: 4 };
  const time = { range: [0, duration], ticksuffix: " s", hoverformat: ".2f", zeroline: false };
  const style = {
    font,
    margin: { l: 46, r: 10, t: 6, b: 24 },
    showlegend: false,
    hovermode: "x unified",
    // On a touch screen, a drag has to scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    ...layout,
    xaxis: { ...axis, ...time },
    yaxis: { ...axis, exponentformat: "e", minexponent: 5, ...layout.yaxis },
  };
  await Plotly.newPlot(plot, data, style, { ...config, doubleClick: "reset" });
  charts.push(plot);
  plot.on("plotly_relayout", () => shareTimeRange(plot));
}

function shareTimeRange(source) {
  const [from, to] = source.layout.xaxis.range;
  for (const plot of charts) {
    const [ownFrom, ownTo] = plot.layout.xaxis.range;
    // Unlike relayout, update does not fire the event that led here.
    if (ownFrom !== from || ownTo !== to) Plotly.update(plot, {}, { "xaxis.range": [from, to] });
  }
}

// A campaign's charts, which have no time axis to share

function drawStatistic(plot, { data, layout }) {
  const axis = { gridcolor: rule, zerolinecolor: "#b9c1cc", automargin: true, ticklabelstandoff: 4, fixedrange: true };
  const numbers = { exponentformat: "e", minexponent: 4 };
  const style = {
    font,
    margin: { l: 46, r: 10, t: 6, b: 24 },
    showlegend: false,
    hovermode: "closest",
    ...layout,
    xaxis: { ...axis, ...numbers, zeroline: false, ...layout.xaxis },
    yaxis: { ...axis, ...numbers, ...layout.yaxis },
  };
  return Plotly.newPlot(plot, data, style, config);
}

// The plan of a floor

function drawFloor(plot, { data, layout }) {
  const [wide, tall] = [layout.xaxis, layout.yaxis].map(({ range: [from, to] }) => to - from);
  plot.style.aspectRatio = Math.min(wide / tall, 5);
  const axis = { ticksuffix: " m", showgrid: !layout.images.length, gridcolor: rule, zeroline: false, ticklabelstandoff: 4 };
  const style = {
    font,
    margin: { l: 46, r: 10, t: 6, b: 24 },
    showlegend: false,
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis, scaleanchor: "x" },
  };
  return Plotly.newPlot(plot, data, style, { ...config, doubleClick: "reset" });
}

// The flight

const HALF_FIELD_OF_VIEW = Math.tan(Math.PI / 8); // plotly's camera spans 45° from top to bottom
const FILL = 0.92; // the share of the picture that the scene takes, leaving room for its labels

async function drawFlight(plot, { data, views, modes, mode, voxels }) {
  const mesh = data.find((trace) => trace.type === "mesh3d");
  if (mesh) addFaces(mesh);
  let view = "Oblique";
  let mapShown = Boolean(voxels);
  const draw = () => {
    const { opacity } = modes[mode];
    const { box } = mapShown && opacity === 0 ? voxels : modes[mode];
    const traces = data.map((trace) => (trace === mesh ? { ...mesh, opacity, visible: opacity > 0 } : trace));
    if (mapShown) traces.push(voxels.trace);
    const layout = { font, legend, margin: { l: 0, r: 0, t: 0, b: 0 }, scene: scene(plot, box, views[view]) };
    return Plotly.react(plot, traces, layout, config);
  };
  await draw();
  onChoice("view", (name) => {
    view = name;
    draw();
  });
  onChoice("world", (name) => {
    mode = name;
    draw();
  });
  onChoice("voxels", (name) => {
    mapShown = name === "Map";
    draw();
  });

  // The wheel scrolls the page until the view is clicked.
  let held = false;
  plot.addEventListener("pointerdown", () => (held = true), true);
  plot.addEventListener("pointerleave", () => (held = false));
  plot.addEventListener("wheel", (event) => held || event.stopPropagation(), true);
}

// Every three vertices are a face, whose colour is six hexadecimal digits of `meta`.
function addFaces(mesh) {
  mesh.facecolor = mesh.meta.match(/.{6}/g).map((hex) => `#${hex}`);
  [mesh.i, mesh.j, mesh.k] = [0, 1, 2].map((corner) => mesh.facecolor.map((_, face) => 3 * face + corner));
  delete mesh.meta;
}

// A box of the world, with a metre equally long on every axis.
function scene(plot, [low, high], view) {
  const sides = high.map((value, axis) => value - low[axis]);
  const size = sides.map((side) => side / Math.hypot(...sides));
  const axis = (name, i) => ({
    range: [low[i], high[i]],
    title: { text: `${name} (m)` },
    nticks: 2 + Math.round(8 * size[i]),
    gridcolor: rule,
    showspikes: false,
    showbackground: false,
    zeroline: false,
  });
  const [xaxis, yaxis, zaxis] = ["x", "y", "z"].map(axis);
  return { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: named(size), camera: camera(plot, size, view) };
}

// A camera just far enough away to see all the corners of a box.
function camera(plot, size, [heading, elevation]) {
  const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
  const back = [cos * Math.cos(elevation), sin * Math.cos(elevation), Math.sin(elevation)];
  const up = [-cos * Math.sin(elevation), -sin * Math.sin(elevation), Math.cos(elevation)];
  const right = [-sin, cos, 0];
  const tall = FILL * HALF_FIELD_OF_VIEW;
  const wide = (tall * plot.clientWidth) / plot.clientHeight;
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) =>
    size.map((side, axis) => side * (((bits >> axis) & 1) - 0.5)),
  );
  // How far back the camera must be for one edge of the picture to clear every corner.
  const clear = (direction, slope) => Math.max(...corners.map((p) => dot(p, back) + dot(p, direction) / slope));
  const [top, bottom] = [clear(up, tall), clear(up, -tall)];
  const distance = Math.max((top + bottom) / 2, clear(right, wide), clear(right, -wide));
  const centre = up.map((value) => (value * tall * (top - bottom)) / 2);
  const eye = centre.map((value, axis) => value + distance * back[axis]);
  return { eye: named(eye), center: named(centre), up: named([0, 0, 1]) };
}

function named([x, y, z]) {
  return { x, y, z };
}

function dot(a, b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

function onChoice(group, act) {
  const buttons = document.querySelectorAll(`#${group} button`);
  for (const button of buttons) {
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      act(button.textContent);
    });
  }
}

// Without WebGL, as on many remote desktops, the tracks are drawn from above.
function drawPlan(plot, { data }) {
  const section = plot.closest("section");
  section.querySelector(".controls").hidden = true;
  section.querySelector(".note").textContent = "Seen from above: the 3-D view needs WebGL.";
  const tracks = data
    .filter((trace) => trace.type === "scatter3d")
    .map((trace) => ({
      ...trace,
      type: "scatter",
      line: { ...trace.line, width: trace.line?.width / 2 },
      hovertemplate: "%{x:.2f}, %{y:.2f} m",
    }));
  const axis = (text) => ({ title: { text }, gridcolor: rule, zeroline: false });
  const layout = { font, legend, margin: { l: 50, r: 10, t: 10, b: 40 }, xaxis: axis("x (m)") };
  return Plotly.newPlot(plot, tracks, { ...layout, yaxis: { ...axis("y (m)"), scaleanchor: "x" } }, config);
}

async function drawAll() {
  const hasWebGl = Boolean(document.createElement("canvas").getContext("webgl"));
  if (captions?.length) captionSlider(captions);
  for (const [id, figure] of Object.entries(figures)) {
    await new Promise((resume) => setTimeout(resume)); // lets the browser show what it has so far
    const drawFlat = { floor: drawFloor, replay: drawReplay }[figure.kind] ?? (duration === undefined ? drawStatistic : drawChart);
    const draw = id !== "flight" ? drawFlat : hasWebGl ? drawFlight : drawPlan;
    await draw(document.getElementById(id), figure);
  }
  document.body.dataset.drawn = "true";
}

drawAll();
