// Build elements. Strings become text nodes and never markup, so any id is safe to show.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else element.setAttribute(name, value);
  }
  put(element, children);
  return element;
}

export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(label, onclick, attributes = {}) {
  return html("button", { type: "button", onclick, ...attributes }, label);
}

// Replace the children, and keep the keyboard on the button that had it, or else on `fallback`.
export function redraw(element, fallback, ...children) {
  const focused = element.getRootNode().activeElement;
  const label = element.contains(focused) ? focused.textContent : null;
  put(element, children);
  if (label === null) return;
  const same = [...element.querySelectorAll("button")].find((one) => one.textContent === label);
  (same ?? fallback).focus({ preventScroll: true });
}

export const number = (value) => value.toLocaleString("en-US");

export function count(value, one, many = `${one}s`) {
  return `${number(value)} ${value === 1 ? one : many}`;
}

// An id as it is shown. Quotes make an empty one, or spaces at its ends, visible.
export const nameOf = ({ id }) => (id === "" || id !== id.trim() ? JSON.stringify(id) : id);

const ALWAYS_FITS = 20;
const KEPT_START = 8;

// A text on one line. If it does not fit, its middle gives way: URLs and paths differ at the end.
export function shortened(text, kind) {
  const letters = [...text.replaceAll("\n", "↵")];
  const attributes = { class: `ep-short ${kind}`, title: text, "aria-label": text };
  if (letters.length <= ALWAYS_FITS) return html("bdi", attributes, letters.join(""));
  const rest = html("bdi", {}, letters.splice(KEPT_START).join(""));
  const parts = [html("span", {}, letters.join("")), html("span", { class: "ep-rest" }, rest)];
  return html("bdi", attributes, parts);
}

export const idOf = (node) => shortened(nameOf(node), "ep-name");

// A label with spaces is prose, which is better cut at its end.
export function labelOf({ label }) {
  if (label && !label.includes(" ")) return shortened(label, "ep-label");
  return label && html("bdi", { class: "ep-label", title: label }, label);
}

// Whether a key press is a command to the browser or the notebook, such as Ctrl+S or Shift+Enter.
export function isForHost({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  return ctrlKey || metaKey || altKey || /^(Escape|F\d+)$/.test(key) || (shiftKey && key === "Enter");
}
