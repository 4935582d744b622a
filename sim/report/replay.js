// An exploration on the plan of one floor, at the frame that the slider chooses.
"use strict";

const ARRAYS = { u1: Uint8Array, u2: Uint16Array, f4: Float32Array };
const PLACES = 65535; // a particle's x and y run from 0 to this across the plan

async function drawReplay(plot, { layout, shape, layers, path, frames, colours }) {
  const slider = document.getElementById("time");
  const [[left, right], [bottom, top]] = [layout.xaxis.range, layout.yaxis.range];
  const firstFrames = Object.entries(layers).map(([name, cells]) => [colours[name], unpacked(cells)]);
  const [pathX, pathY, pathTimes] = [path.x, path.y, path.customdata].map(unpacked);
  const place = { xref: "x", yref: "y", x: left, y: top, sizex: right - left, sizey: top - bottom };
  const dots = (name, x, y, marker) => ({ name, mode: "markers", x, y, hoverinfo: "skip", marker: { color: colours[name], ...marker } });

  function picture(index) {
    const { time, vehicle, ...frame } = frames[index];
    const flown = pathTimes.findLastIndex((t) => t <= time) + 1;
    const particles = rowsOf(unpacked(frame.particles), 2);
    const goals = rowsOf(unpacked(frame.goals), 4);
    const goalMarks = (name, chosen, size) => ({
      ...dots(name, chosen.map((goal) => goal[1]), chosen.map((goal) => goal[2]), {
        size: chosen.map((goal) => (isNaN(goal[3]) ? 0.75 * size : size)),
        symbol: chosen.map((goal) => (isNaN(goal[3]) ? "circle" : "arrow")),
        angle: chosen.map((goal) => goal[3] || 0),
        opacity: 1,
        line: { color: "#fff", width: 1 },
      }),
      hoverinfo: "text",
      hovertext: chosen.map((goal) => `Goal ${goal[0] + 1}`),
    });
    const data = [
      dots(
        "Particles",
        particles.map(([x]) => left + (x / PLACES) * place.sizex),
        particles.map(([, y]) => bottom + (y / PLACES) * place.sizey),
        { size: 3, opacity: 0.6 },
      ),
      { ...path, name: "Path", x: pathX.slice(0, flown), y: pathY.slice(0, flown), customdata: pathTimes.slice(0, flown) },
      goalMarks("Goals", goals.filter(([rank]) => rank > 0), 11),
      goalMarks("Next goal", goals.filter(([rank]) => rank === 0), 16),
      dots("Vehicle", vehicle?.slice(0, 1) ?? [], vehicle?.slice(1) ?? [], { size: 11, line: { color: "#fff", width: 1.5 } }),
    ];
    return { data, images: [{ ...place, sizing: "stretch", layer: "below", source: mapAt(index, shape, firstFrames) }] };
  }

  let shown = slider.valueAsNumber;
  const { data, images } = picture(shown);
  await drawFloor(plot, { data, layout: { ...layout, images } });
  // Frames that the slider passes between two paints are skipped. The plan keeps its zoom.
  const follow = () => {
    if (shown === slider.valueAsNumber) return;
    shown = slider.valueAsNumber;
    const { data, images } = picture(shown);
    Plotly.react(plot, data, { ...plot.layout, images });
  };
  slider.addEventListener("input", () => requestAnimationFrame(follow));
  follow();
}

// Each layer is a colour, and for each cell the frame from which it has that colour.
function mapAt(index, [width, height], layers) {
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (const [colour, firstFrames] of layers) {
    const channels = `${colour}ff`.match(/\w\w/g).map((hex) => parseInt(hex, 16));
    const [pixel] = new Uint32Array(Uint8Array.from(channels).buffer);
    for (let cell = 0; cell < pixels.length; cell++) if (firstFrames[cell] <= index) pixels[cell] = pixel;
  }
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function captionSlider(captions) {
  const slider = document.getElementById("time");
  const caption = () => (document.getElementById("moment").textContent = captions[slider.value]);
  slider.addEventListener("input", caption);
  caption();
}

function unpacked({ dtype, bdata }) {
  return new ARRAYS[dtype](Uint8Array.from(atob(bdata), (letter) => letter.charCodeAt(0)).buffer);
}

function rowsOf(values, width) {
  return Array.from({ length: values.length / width }, (_, row) => values.subarray(row * width, (row + 1) * width));
}
