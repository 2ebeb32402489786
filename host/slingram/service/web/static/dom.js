// Building the page. Names from meters and files only ever become text nodes.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

const filledWith = new WeakMap();

// Rebuilds only when `data` has changed, so that an open menu or a finger on a button is left alone.
export function fill(element, data, build) {
  const key = JSON.stringify(data);
  if (filledWith.get(element) === key) return;
  filledWith.set(element, key);
  element.replaceChildren(...build(data).filter(Boolean));
}

export function press(element, pressed) {
  element.setAttribute("aria-pressed", String(pressed));
}

let toastTimer;

export function toast(text) {
  Object.assign(byId("toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), 3000 + 50 * text.length);
}

// An event handler whose failure is shown to the operator.
export const attempt = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    toast(error.message);
  }
};

// Resolves to whether the operator agreed. Enter agrees only from within a field.
export function ask(title, agree, ...body) {
  const dialog = byId("ask");
  dialog.querySelector("h2").textContent = title;
  dialog.querySelector(".main").textContent = agree;
  dialog.querySelector(".body").replaceChildren(...body);
  dialog.returnValue = "no";
  dialog.showModal();
  (dialog.querySelector("input") ?? dialog.querySelector("[value=no]")).focus();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

// With a decimal point or comma.
export function parseNumber(text, name) {
  const value = Number(text.trim().replace(",", ".").replace("−", "-") || NaN);
  if (!Number.isFinite(value)) throw new Error(`${name} must be a number.`);
  return value;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const digits = (value) => value.toFixed(Math.abs(value) < 10 ? 2 : Math.abs(value) < 1000 ? 1 : 0);
export const channelName = ([orientation, spacing, frequency]) =>
  `${orientation} ${spacing} m ${frequency / 1000} kHz`;
