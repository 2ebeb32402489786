// Signs in, follows the service's events, and hands them to the parts of the page.

import { get, post } from "./api.js";
import { ask, attempt, byId, counted, fill, make, press, toast } from "./dom.js";
import { acceptFiles } from "./files.js";
import { Ground } from "./ground.js";
import { showJobs } from "./jobs.js";
import { MeterPanel } from "./meter.js";

const SILENT_MS = 5000; // the service speaks every second

const ground = new Ground();
const panel = new MeterPanel(ground);
let [view, state, stream, watchdog] = ["live", null, null, 0];

function show(chosen) {
  view = chosen;
  for (const name of ["live", "files"]) press(byId(`show-${name}`), name === view);
  const shown = view === "live" && !state?.meter ? "waiting" : view;
  for (const name of ["live", "waiting", "files"]) byId(name).hidden = name !== shown;
}

function announce(text, kind, alerts) {
  Object.assign(byId("link"), { textContent: text, className: `pill ${kind}` });
  fill(byId("alerts"), alerts.filter(([alert]) => alert), (rows) =>
    rows.map(([alert, className]) => make("p", { className }, alert)),
  );
}

function update() {
  const { meter, meters, jobs } = state;
  const status = meter?.status;
  const alerts = [
    [state.problem, "bad"],
    [meter?.links.length && status?.warning && `The meter says: ${status.warning}`, "warn"],
    [status?.unlogged && `${counted(status.unlogged, "reading")} found the meter's log full, and went unrecorded.`, "bad"],
    ...state.links.map(({ name, problem }) => [problem && `${name}: ${problem}`, "warn"]),
    [!meter && state.last_fault && `Something speaks, but is not understood. ${state.last_fault}`, "warn"],
  ];
  if (!meter) announce("No meter", "", alerts);
  else if (!meter.links.length) announce("Meter silent", "warn", alerts);
  else if (state.problem) announce("Not saving", "bad", alerts);
  else announce(meter.recording ? "Recording" : "Ready", meter.recording ? "bad" : "good", alerts);
  const labels = meters.map(({ name, links }) => [name, links.length ? name : `${name} (silent)`]).sort();
  fill(byId("meter"), labels, () => labels.map(([value, text]) => make("option", { value }, text)));
  Object.assign(byId("meter"), { hidden: !meter, value: meter?.name });
  for (const name of ["broker", "recording"]) byId(name).textContent = state[name];
  show(view);
  showJobs(byId("file-jobs"), jobs.filter((job) => !job.meter));
  if (meter) {
    ground.update(state);
    panel.update(state);
    showJobs(byId("line-jobs"), jobs.filter((job) => job.meter), status?.calibration);
  } else if (meters.length) {
    const remembered = meters.find(({ name, links }) => links.length && name === sessionStorage.meter);
    follow((remembered ?? meters.find(({ links }) => links.length) ?? meters[0]).name);
  }
}

// A phone that sleeps or leaves the network gets no error, so silence counts as one.
function follow(meter) {
  const lost = () => {
    announce("No service", "bad", [["The service does not answer. Meters keep their readings until it is back.", "bad"]]);
    byId("controls").disabled = true;
    byId("now").classList.add("stale");
    stream.close();
    expect(() => signIn().then(() => follow(meter)), 1000);
  };
  const expect = (action, delay) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(action, delay);
  };
  let fresh = true;
  stream?.close();
  stream = new EventSource(`/api/events?${new URLSearchParams(meter ? { meter } : {})}`);
  stream.onerror = lost;
  stream.addEventListener("state", ({ data }) => {
    expect(lost, SILENT_MS);
    state = JSON.parse(data);
    if (fresh) ground.reload(state.meter?.name ?? null);
    fresh = false;
    update();
  });
  stream.addEventListener("reading", ({ data }) => ground.addReading(JSON.parse(data)));
  stream.addEventListener("sounding", ({ data }) => ground.addSounding(JSON.parse(data)));
  expect(lost, SILENT_MS);
}

// The token comes after the # of the printed address, which a browser never sends, or is asked for.
async function signIn() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  const login = (text) => post("login", { token: text }).catch((error) => toast(error.message));
  if (token) {
    history.replaceState(null, "", "/");
    await login(token);
  }
  while (await get("instruments").then(() => false, (error) => error.status === 401)) {
    const input = make("input", { type: "password", autocomplete: "current-password" });
    if (await ask("This service needs its token", "Open", make("label", {}, "Token", input))) await login(input.value.trim());
  }
}

byId("show-live").onclick = () => show("live");
byId("show-files").onclick = () => show("files");
byId("meter").onchange = ({ target }) => follow((sessionStorage.meter = target.value));
await signIn();
follow(null);
attempt(() => acceptFiles(() => show("files")))();
