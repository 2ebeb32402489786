// What has been read and inverted under one meter, and when to draw it.

import { get } from "./api.js";
import { drawMap, drawProfiles, drawSection } from "./charts.js";
import { attempt, byId, fill, make, press } from "./dom.js";
import { extent, widened } from "./plot.js";
import { distances } from "./track.js";

const MOST_POINTS = 6000; // then the service is asked for a thinned history
const SLOW_MS = 400; // between drawings of the map, and of a long line's profiles

const inOrder = (readings) => [...readings.values()].sort((a, b) => a.boot - b.boot || a.seq - b.seq);

export class Ground {
  names = []; // of the meter's channels
  mapped = null; // the one that colours the map
  line = null;
  #meter = null;
  #track = new Map();
  #readings = new Map();
  #soundings = new Map();
  #job = null; // the line's newest 2.5D result
  #section = null;
  #flat = true; // whether the 1D soundings are shown in its place
  #ready = false;
  #frame = 0;
  #slow = 0;

  constructor() {
    byId("line").onchange = () => this.#choose();
    byId("quantity").onchange = () => this.redraw();
    byId("show-1d").onclick = () => this.#showFlat(true);
    byId("show-2d").onclick = () => this.#showFlat(false);
    new ResizeObserver(() => this.redraw()).observe(byId("section"));
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.redraw();
  }

  // After each connection, since events may have been missed.
  reload(meter) {
    if (meter !== this.#meter) byId("line").selectedIndex = 0;
    [this.#meter, this.line] = [meter, null];
    this.#loadTrack();
  }

  #loadTrack = attempt(async () => {
    const track = (this.#track = new Map());
    if (!this.#meter) return;
    for (const reading of (await get(`meters/${this.#meter}/readings`)).readings) track.set(reading.id, reading);
    this.redraw();
  });

  #loadLine = attempt(async () => {
    const [readings, soundings] = ([this.#readings, this.#soundings] = [new Map(), new Map()]);
    const history = await get(`meters/${this.#meter}/readings?${new URLSearchParams({ line: this.line })}`);
    for (const reading of history.readings) readings.set(reading.id, reading);
    for (const sounding of history.soundings) soundings.set(sounding.id, sounding);
    this.redraw();
  });

  update(state) {
    const { lines, status } = state.meter;
    const select = byId("line");
    const chosen = select.selectedIndex > 0 ? select.value : null;
    const current = status?.line ?? lines.at(-1)?.name ?? "";
    fill(select, [current, ...lines.map((line) => line.name).filter((name) => name !== current)], (names) =>
      names.map((name, index) =>
        make("option", { value: name, selected: name === chosen }, `Line ${name}${index ? "" : " (now)"}`),
      ),
    );
    if (select.value !== this.line) this.#choose();
    const job = state.jobs.findLast((own) => own.state === "done" && own.meter === this.#meter && own.line === this.line);
    if (job?.id !== this.#job?.id) this.#loadSection(job);
    if (this.#ready !== (this.#ready = state.soundings.ready)) this.redraw();
  }

  #choose() {
    this.line = byId("line").value;
    this.#loadSection(null);
    this.#loadLine();
  }

  #loadSection = attempt(async (job) => {
    [this.#job, this.#section] = [job, null];
    this.#showFlat(true);
    const section = job && (await get(`jobs/${job.id}`)).section;
    if (!section || job !== this.#job) return;
    this.#section = section;
    this.#showFlat(this.#readings.size > job.readings);
  });

  #showFlat(flat) {
    this.#flat = flat;
    press(byId("show-1d"), flat);
    press(byId("show-2d"), !flat);
    byId("show-2d").disabled = !this.#section;
    this.redraw();
  }

  addReading(reading) {
    if (this.#track.set(reading.id, reading).size > MOST_POINTS) this.#loadTrack();
    if (reading.line === this.line) {
      if (this.#readings.set(reading.id, reading).size > MOST_POINTS) this.#loadLine();
      if (!this.#flat) this.#showFlat(true);
    }
    this.#slow ||= setTimeout(() => this.#drawSlowly(), SLOW_MS);
  }

  addSounding(sounding) {
    if (sounding.line !== this.line) return;
    this.#soundings.set(sounding.id, sounding);
    this.#frame ||= requestAnimationFrame(() => this.#drawLine(this.#readings.size < 500));
  }

  redraw() {
    clearTimeout(this.#slow);
    this.#slow = setTimeout(() => this.#drawSlowly());
  }

  // The line's first reading.
  get start() {
    return inOrder(this.#readings)[0];
  }

  #drawSlowly() {
    this.#slow = 0;
    this.#drawLine(true);
    if (byId("map").clientWidth) drawMap(byId("map"), inOrder(this.#track), this.mapped);
    byId("mapped").textContent = this.mapped ?? "";
  }

  #drawLine(withProfiles) {
    this.#frame = 0;
    const canvas = byId("section");
    if (!canvas.clientWidth) return;
    const readings = inOrder(this.#readings);
    const axis = readings.length ? distances(readings) : { along: [] };
    axis.range = widened(extent(axis.along), 0.02, 4);
    if (this.#flat) {
      const columns = readings.map(({ id }, k) => ({ ...this.#soundings.get(id), along: axis.along[k] })).filter((c) => c.top);
      const failure = this.#soundings.get(readings.at(-1)?.id)?.error;
      const waiting = this.#ready ? "Press Start, and the ground appears here" : "The inversion is starting up…";
      drawSection(canvas, columns, axis.range, axis.title, failure ?? waiting);
      Object.assign(canvas.dataset, { columns: columns.length, newest: columns.at(-1)?.seq ?? "" });
    } else {
      const { x, distance, top, conductivity, doi } = this.#section;
      const places = axis.title === "x, m" || !distance ? x : distance;
      const columns = places.map((along, k) => ({ along, top: top[k], conductivity: conductivity[k], doi: doi[k] }));
      if (axis.title === "x, m") drawSection(canvas, columns.filter((c) => c.along >= axis.range[0] && c.along <= axis.range[1]), axis.range, axis.title, "");
      else drawSection(canvas, columns, widened(extent(places), 0.02, 4), "Distance, m", "");
    }
    if (!withProfiles) return;
    const heights = drawProfiles(byId("profile"), readings, axis, Number(byId("quantity").value), this.names);
    byId("passes").textContent = heights.slice(0, 3).map((height, k) => `${"━╍┈"[k].repeat(2)} ${height} m`).join("  ");
  }
}
