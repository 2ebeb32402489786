// Where to draw a reading: on the map, and along its line.

import { extent } from "./plot.js";

const METRES_IN_A_DEGREE = 111_200;

// By GPS, from the first fix, if most readings have one; a reading without is then null. Else by tape.
export function positions(readings) {
  const fixes = readings.filter((reading) => reading.gps);
  if (2 * fixes.length <= readings.length) return { gps: false, points: readings.map(({ x, y }) => [x, y]) };
  const [latitude, longitude] = fixes[0].gps;
  const shrink = Math.cos((latitude * Math.PI) / 180);
  const points = readings.map(({ gps }) => gps && [
    (((gps[1] - longitude + 540) % 360) - 180) * shrink * METRES_IN_A_DEGREE,
    (gps[0] - latitude) * METRES_IN_A_DEGREE,
  ]);
  return { gps: true, points };
}

// Each reading's place on the horizontal axis, and that axis' title.
export function distances(readings) {
  const { gps, points: known } = positions(readings);
  let last = known.find(Boolean);
  const points = known.map((point) => (last = point ?? last));
  const away = points.map(([x, y]) => [x - points[0][0], y - points[0][1]]);
  const [east, north] = away.reduce((far, point) => (Math.hypot(...point) > Math.hypot(...far) ? point : far));
  const length = Math.hypot(east, north);
  if (!length) return { title: "Station", along: readings.map((reading) => reading.station) };
  if (!gps && away.every(([, y]) => !y)) return { title: "x, m", along: points.map(([x]) => x) };
  const [low, high] = extent(away.map(([x, y]) => (y * east - x * north) / length));
  if (high - low < Math.max(0.15 * length, 4)) {
    return { title: "Distance, m", along: away.map(([x, y]) => (x * east + y * north) / length) };
  }
  let walked = 0;
  const step = (point, before = point) => Math.hypot(point[0] - before[0], point[1] - before[1]);
  return { title: "Distance walked, m", along: points.map((point, k) => (walked += step(point, points[k - 1]))) };
}
