// The section, the profiles and the track map.

import { channelName } from "./dom.js";
import { ColourScale, extent, Plot, seriesColour, widened } from "./plot.js";
import { positions } from "./track.js";

const CONDUCTIVITY = 5; // its place in a reading's channel
const DASHES = [[], [5, 4], [1, 3]];
const FADED = 90; // opacity below the depth of investigation, of 255

const median = (values) => Float64Array.from(values).sort()[values.length >> 1];

// `columns` have `along`, `top`, `conductivity` and `doi`. Of two at one place, the later shows.
export function drawSection(canvas, columns, range, title, whenEmpty) {
  const plot = new Plot(canvas);
  if (!columns.length) return plot.empty(whenEmpty);
  const sorted = [...new Map(columns.map((column) => [column.along, column])).values()].sort((a, b) => a.along - b.along);
  const depth = median(sorted.map(({ doi, top }) => Math.min(1.25 * (doi || Infinity), 1.1 * top.at(-1)))) || 1;
  const sample = sorted.filter((_, index) => index % Math.ceil(sorted.length / 300) === 0);
  const scale = new ColourScale(sample.flatMap((c) => c.conductivity.filter((_, layer) => c.top[layer] < depth)));
  plot.axes(range, [depth, 0], title, "Depth, m");

  const [width, height] = [Math.round(plot.width), Math.round(plot.height)];
  const picture = new ImageData(width, height);
  const centres = sorted.map((column) => plot.x(column.along) - plot.left);
  const reach = Math.max(2, 1.5 * (median(centres.slice(1).map((centre, k) => centre - centres[k])) || 8));
  for (let x = 0, nearest = 0; x < width; x++) {
    while (nearest + 1 < centres.length && centres[nearest + 1] - x <= x - centres[nearest]) nearest++;
    if (Math.max(centres[0] - x, x - centres.at(-1)) * 3 > reach || Math.abs(centres[nearest] - x) > reach) continue;
    const { top, conductivity, doi } = sorted[nearest];
    for (let layer = 0, y = 0; y < height; layer++) {
      const [red, green, blue] = scale.rgb(conductivity[layer]);
      for (const end = Math.min(height, ((top[layer + 1] ?? depth) / depth) * height); y < end; y++) {
        const at = 4 * (y * width + x);
        picture.data[at] = red;
        picture.data[at + 1] = green;
        picture.data[at + 2] = blue;
        picture.data[at + 3] = doi !== null && (y / height) * depth > doi ? FADED : 255;
      }
    }
  }
  const sheet = Object.assign(document.createElement("canvas"), { width, height });
  sheet.getContext("2d").putImageData(picture, 0, 0);
  plot.pen.drawImage(sheet, plot.left, plot.top, plot.width, plot.height);
  plot.colourBar(scale, "mS/m");
}

// `names` are the channels in the order of their colours. Returns the heights, in the order of their dashes.
export function drawProfiles(canvas, readings, { along, range, title }, quantity, names) {
  const plot = new Plot(canvas);
  if (!readings.length) return plot.empty("No readings on this line yet"), [];
  const heights = [...new Set(readings.map((reading) => reading.height))];
  const series = new Map();
  readings.forEach((reading, index) => {
    for (const channel of reading.channels) {
      const [name, pass] = [channelName(channel), heights.indexOf(reading.height)];
      if (!series.has(name + pass)) series.set(name + pass, { name, pass, points: [] });
      series.get(name + pass).points.push([along[index], channel[quantity], reading.station]);
    }
  });
  const values = extent([...series.values()].flatMap(({ points }) => extent(points.map((point) => point[1]))));
  plot.axes(range, widened(values, 0.08, 1), title, quantity === CONDUCTIVITY ? "mS/m" : "ppm");
  const { pen } = plot;
  const order = [...new Set([...names, ...[...series.values()].map(({ name }) => name)])];
  for (const { name, pass, points } of series.values()) {
    const colour = seriesColour(order.indexOf(name));
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.6, lineJoin: "round" });
    pen.setLineDash(DASHES[pass % DASHES.length]);
    pen.beginPath();
    points.forEach(([x, y, station], k) => pen[k && station > points[k - 1][2] ? "lineTo" : "moveTo"](plot.x(x), plot.y(y)));
    pen.stroke();
    for (const [x, y] of points.length < plot.width / 25 ? points : points.slice(-1)) plot.dot(x, y, 2.4, colour);
  }
  return heights;
}

// A line walked at several heights shows its lowest, since readings fall with height.
export function drawMap(canvas, readings, name) {
  const plot = new Plot(canvas);
  const lowest = new Map();
  for (const { line, height } of readings) lowest.set(line, Math.min(height, lowest.get(line) ?? height));
  const { gps, points } = positions(readings);
  const dots = readings.flatMap((reading, index) => {
    const channel = reading.channels.find((own) => channelName(own) === name);
    const shown = channel && points[index] && reading.height === lowest.get(reading.line);
    return shown ? [[...points[index], channel[CONDUCTIVITY]]] : [];
  });
  if (!dots.length) return plot.empty("The track appears as you record");
  const here = points.findLast(Boolean);
  const spans = [0, 1].map((axis) => widened(extent([...dots, here].map((dot) => dot[axis])), 0.1, 4));
  const sizes = [plot.width, plot.height];
  const metresInAPixel = Math.max(...spans.map(([low, high], axis) => (high - low) / sizes[axis]));
  const [xRange, yRange] = spans.map((span, axis) => widened(span, 0, metresInAPixel * sizes[axis]));
  plot.axes(xRange, yRange, gps ? "East of the start, m" : "x, m", gps ? "North, m" : "y, m");
  const scale = new ColourScale(dots.map((dot) => dot[2]));
  for (const [x, y, value] of dots) plot.dot(x, y, dots.length > 1500 ? 2.5 : 4, `rgb(${scale.rgb(value)})`);
  Object.assign(plot.pen, { strokeStyle: plot.ink, lineWidth: 2 });
  plot.dot(...here, 7, "transparent");
  plot.pen.stroke();
  plot.colourBar(scale, "mS/m");
}
