// A file that is dropped or chosen is sent and inverted at once. The form can then try it another way.

import { get, post, upload } from "./api.js";
import { attempt, byId, make, parseNumber } from "./dom.js";

const NUMBERS = ["height", "frequency", "spacing", "dim"];
const LARGEST_MIB = 256;

let uploads = [];

async function invert() {
  const body = { files: uploads };
  for (const [name, text] of new FormData(byId("file-form"))) {
    if (text.trim()) body[name] = NUMBERS.includes(name) ? parseNumber(text, `The ${name}`) : name === "offsets" || text;
  }
  await post("jobs", body);
}

async function take(files) {
  if (!files.length) return;
  const large = files.find((file) => file.size > LARGEST_MIB * 2 ** 20);
  if (large) throw new Error(`${large.name} is over the limit of ${LARGEST_MIB} MiB; use slingram invert for it.`);
  uploads = [];
  byId("invert-files").disabled = true;
  try {
    const sent = [];
    for (const file of files) {
      byId("chosen").textContent = `Sending ${file.name}…`;
      sent.push((await upload(file)).file);
    }
    uploads = sent;
  } finally {
    byId("chosen").textContent = uploads.length ? files.map((file) => file.name).join(", ") : "Drop a survey file here";
    byId("invert-files").disabled = !uploads.length;
  }
  await invert();
}

// `show` brings the form into view.
export async function acceptFiles(show) {
  const dragging = (on) => (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", on);
  };
  addEventListener("dragover", dragging(true));
  addEventListener("dragleave", dragging(false));
  addEventListener("drop", dragging(false));
  addEventListener("drop", attempt(({ dataTransfer }) => dataTransfer.files.length && (show(), take([...dataTransfer.files]))));
  byId("file").onchange = attempt(({ target }) => take([...target.files]).finally(() => (target.value = "")));
  byId("file-form").onsubmit = attempt((event) => (event.preventDefault(), invert()));
  const meters = Object.entries(await get("instruments")).map(([value, title]) => make("option", { value }, title));
  byId("file-form").elements.instrument.append(...meters);
}
