// The chosen meter: its readout, its controls and its state.

import { post } from "./api.js";
import { ask, attempt, byId, channelName, counted, digits, fill, make, parseNumber, press, toast } from "./dom.js";
import { seriesColour } from "./plot.js";

const FATES = { awaited: "still on the meter", lost: "no longer on the meter", earlier: "before this recording" };
const inThousandths = (name) => /_m[ms]$/.test(name);

export class MeterPanel {
  #meter = null;
  #ground;
  #queue = Promise.resolve();
  #sent = 0; // commands not yet answered

  constructor(ground) {
    this.#ground = ground;
    for (const input of byId("controls").querySelectorAll("input")) {
      input.onchange = attempt(() => this.#change(input));
      input.onkeydown = (event) => event.key === "Enter" && input.blur();
    }
    byId("record").onclick = attempt(() => this.#command(this.#meter.recording ? "stop" : "start"));
    byId("mark").onclick = attempt(() => this.#command("mark"));
    byId("stay").onclick = attempt(() => this.#command("mark", { stay: true }));
    byId("next-line").onclick = attempt(() => this.#nextLine());
    byId("again").onclick = attempt(() => this.#walkAgain());
    byId("invert").onclick = attempt(() => post("jobs", { meter: this.#meter.name, line: ground.line }));
  }

  // One at a time, so that a height typed just before Start is in force for the first reading.
  #command(name, values = {}) {
    const path = `meters/${this.#meter.name}/commands`;
    this.#sent++;
    const sent = this.#queue.then(() => post(path, { name, arguments: values })).finally(() => this.#sent--);
    this.#queue = sent.catch(() => {});
    return sent;
  }

  #change({ name, value, labels }) {
    if (name === "line") return this.#command("set", { line: value });
    const number = parseNumber(value, labels[0].textContent.split(",")[0].trim());
    const values = { [name]: inThousandths(name) ? Math.round(1000 * number) : number };
    return this.#command(name === "reading_ms" ? "average" : "set", values);
  }

  async #nextLine() {
    const { status, lines } = this.#meter;
    const [, stem, number] = status.line.match(/^(.*?)(\d{0,9})$/);
    let [line, count] = [status.line, Number(number || 1)];
    while (line === status.line || lines.some(({ name }) => name === line)) {
      line = (number ? stem : `${stem.slice(0, 28)} `) + String(++count).padStart(number.length, "0");
    }
    await this.#command("set", { line, station: 1, x_mm: 0 });
    toast(`Line ${line}, station 1.${this.#meter.satellites === null ? " Set its y under Tape and averaging." : ""}`);
  }

  async #walkAgain() {
    const { start } = this.#ground;
    if (!start) throw new Error("Walk the line once first.");
    const lift = Math.max(1, ...start.channels.map(([, spacing]) => spacing / 2)); // less leaves the offsets vague
    const height = make("input", { value: Number((start.height + lift).toFixed(2)), inputMode: "decimal" });
    const advice = "Go back to its start, raise the meter, and press Start. Two heights show the meter's offsets.";
    const body = [make("p", {}, advice), make("label", {}, "Height, m", height)];
    if (!(await ask(`Walk line ${start.line} again`, "Set up", ...body))) return;
    const metres = { x_mm: start.x, y_mm: start.y, height_mm: parseNumber(height.value, "Height") };
    const place = Object.fromEntries(Object.entries(metres).map(([name, value]) => [name, Math.round(1000 * value)]));
    await this.#command("stop");
    await this.#command("set", { line: start.line, station: start.station, ...place });
  }

  update(state) {
    const meter = (this.#meter = state.meter);
    const { status } = meter;
    byId("controls").disabled = !status || !meter.links.length;
    byId("now").classList.toggle("stale", !meter.links.length);
    byId("record").textContent = meter.recording ? "Stop" : "Start";
    byId("record").classList.toggle("stop", meter.recording);
    byId("invert").disabled = !meter.lines.some(({ name }) => name === this.#ground.line);
    for (const input of status && !this.#sent ? byId("controls").querySelectorAll("input") : []) {
      const value = status[input.name];
      if (input !== document.activeElement) input.value = inThousandths(input.name) ? value / 1000 : value;
    }
    this.#readout(meter.latest);
    this.#facts(state);
  }

  #readout(latest) {
    const ground = this.#ground;
    const channels = latest?.channels ?? [];
    ground.names = channels.map(channelName);
    if (channels.length && !ground.names.includes(ground.mapped)) this.#map(ground.names[0]);
    fill(byId("readout"), ground.names, (names) => names.map((name, index) => this.#tile(name, channels[index], index)));
    channels.forEach((channel, index) => {
      const tile = byId("readout").children[index];
      tile.querySelector("b").textContent = digits(channel[5]);
      press(tile, ground.names[index] === ground.mapped);
    });
    byId("place").textContent = latest ? "mS/m" : "no reading yet";
    const flags = (latest?.flags ?? []).filter((flag) => flag !== "marked");
    fill(byId("flags"), flags, () => flags.map((flag) => make("span", {}, flag.replace("_", " "))));
  }

  #tile(name, [orientation, spacing, frequency], index) {
    const parts = [make("span", {}, `${orientation} ${spacing} m`), make("b"), make("span", {}, `${frequency / 1000} kHz`)];
    const tile = make("button", { title: "Colour the track by this channel", onclick: () => this.#map(name) }, ...parts);
    tile.style.setProperty("--colour", seriesColour(index));
    return tile;
  }

  #map(name) {
    this.#ground.mapped = name;
    this.#ground.redraw();
  }

  #facts({ meter, faults }) {
    const status = meter.status ?? {};
    const when = (value, text) => (value === null || value === undefined ? null : text);
    const listed = (...parts) => parts.filter(Boolean).join(", ");
    const facts = {
      Recorded: `${counted(meter.readings, "reading")} on ${counted(meter.lines.length, "line")}`,
      Missing: listed(meter.awaited && `${meter.awaited} on their way`, meter.lost && `${meter.lost} lost`) || "none",
      Recovered: listed(meter.late && `${meter.late} came late`, meter.copies && `${meter.copies} came twice, kept once`),
      Restarts: meter.boots > 1 && String(meter.boots - 1),
      Link: meter.links.join(", ") || "none",
      "Bad frames": listed(...faults.map(({ link, kind, count }) => `${count} ${kind} (${link})`)),
      Battery: listed(
        when(status.battery_mv, `${(status.battery_mv / 1000).toFixed(2)} V`),
        when(status.temperature_mc, `${(status.temperature_mc / 1000).toFixed(1)} °C`),
      ),
      GPS: meter.status && (when(meter.satellites, `${meter.satellites} satellites`) ?? "no fix; placed by tape"),
      "Its log": when(status.log_percent, `${status.log_percent}% used`),
      Calibration: status.calibration,
    };
    fill(byId("facts"), Object.entries(facts).filter(([, text]) => text), (rows) =>
      rows.flatMap(([name, text]) => [make("dt", {}, name), make("dd", {}, text)]),
    );
    byId("gaps").hidden = !meter.gaps.length;
    byId("gaps").firstChild.textContent = counted(meter.gaps.length, "gap");
    fill(byId("gaps").lastChild, meter.gaps, (gaps) =>
      gaps.map(({ boot, first, last, fate }) => make("li", {}, `Boot ${boot}, records ${first} to ${last}: ${FATES[fate]}`)),
    );
  }
}
