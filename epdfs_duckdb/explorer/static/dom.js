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

// Replace the children, and keep the keyboard on the control that had it, or else on `fallback`.
// A control is known by its `data-key`, or else by its text.
export function redraw(element, fallback, ...children) {
  const keyOf = (control) => control.dataset.key ?? control.textContent;
  const focused = element.getRootNode().activeElement;
  const hadFocus = element !== focused && element.contains(focused);
  put(element, children);
  fitNames(element);
  if (!hadFocus) return;
  const controls = [...element.querySelectorAll("button, [data-key]")];
  (controls.find((one) => keyOf(one) === keyOf(focused)) ?? fallback).focus({ preventScroll: true });
}

export const number = (value) => value.toLocaleString("en-US");

export function count(value, one, many = `${one}s`) {
  return `${number(value)} ${value === 1 ? one : many}`;
}

// An id as it is shown. Quotes make an empty one, or spaces at its ends, visible.
export const nameOf = ({ id }) => (id === "" || id !== id.trim() ? JSON.stringify(id) : id);

const KEPT_START = 8;
const GRAPHEMES = new Intl.Segmenter();

// A text on one line, which `fitNames` shortens if it must.
export function oneLine(text, kind) {
  const attributes = { class: `ep-short ${kind}`, title: text, "aria-label": text };
  return html("bdi", attributes, text.replaceAll("\n", "↵"));
}

// A text that does not fit loses its middle, since URLs and paths differ at the end. One that fits
// stays in one piece, so that its letters join. All are measured before any is cut: one layout.
export function fitNames(element) {
  const names = [...element.querySelectorAll(".ep-short")];
  for (const name of names) if (name.firstElementChild) put(name, name.textContent);
  for (const name of names.filter((one) => one.scrollWidth > one.clientWidth)) {
    const letters = Array.from(GRAPHEMES.segment(name.textContent), ({ segment }) => segment);
    const rest = html("bdi", {}, letters.splice(KEPT_START).join(""));
    put(name, html("span", {}, letters.join("")), html("span", { class: "ep-rest" }, rest));
  }
}

export const idOf = (node) => oneLine(nameOf(node), "ep-name");

// A label with spaces is prose, which is better cut at its end.
export function labelOf({ label }) {
  if (label && !label.includes(" ")) return oneLine(label, "ep-label");
  return label && html("bdi", { class: "ep-label", title: label }, label);
}

// Whether a key press is a command to the browser or the notebook, such as Ctrl+S or Shift+Enter.
export function isForHost({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  return ctrlKey || metaKey || altKey || /^(Escape|F\d+)$/.test(key) || (shiftKey && key === "Enter");
}
