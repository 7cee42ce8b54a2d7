// Put the parts together. The notebook widget and the exported page both start here.

import { button, count, fitNames, html, isForHost, nameOf, number, put } from "./dom.js";
import { KINDS, sample } from "./kinds.js";
import { Overview } from "./overview.js";
import { Panel } from "./panel.js";
import { Search } from "./search.js";
import { State } from "./state.js";
import { Tree } from "./tree.js";

const KEYS = "Keys: ↑ ↓ move, → ← open and close, Enter selects, U unfolds, / searches";
const LONGEST_CLICK_MS = 1000;

function colourSwitch(state) {
  const box = html("input", { type: "checkbox" });
  box.addEventListener("change", async () => {
    await state.act(() => state.colour(box.checked));
    box.checked = state.coloured;
  });
  const title = "A strong component is a set of nodes that can all reach each other.";
  return html("label", { title }, box, "Colour by strong component");
}

function legend(state) {
  const item = (...parts) => html("span", {}, parts);
  const kinds = Object.entries(KINDS).filter(([kind]) => state.facts.has_edges || kind === "tree");
  const colours = html("span", { class: "ep-colours" });
  state.on("coloured", () => {
    const swatch = (hue) => html("span", { class: `ep-swatch ep-hue-${hue}` });
    const hues = [
      item(swatch(1), "the largest component"),
      item([2, 3, 4].map(swatch), "other components"),
      item(swatch(0), "a node alone"),
    ];
    put(colours, state.coloured && hues);
  });
  return html(
    "footer",
    { class: "ep-legend" },
    kinds.map(([kind, { meaning }]) => item(sample(kind), html("b", {}, `${kind} edge`), ` ${meaning}`)),
    item(html("span", { class: "ep-fold" }, "⋯ 12"), "a path of 12 nodes, folded"),
    colours,
    html("span", { class: "ep-keys" }, KEYS),
  );
}

function leftOut({ part, nodes }) {
  return (
    part &&
    html(
      "p",
      { class: "ep-notice" },
      `This file holds the whole overview and ${count(part.nodes, "node")} around `,
      part.around ? html("bdi", {}, nameOf(part.around)) : "the roots",
      `. The other ${number(nodes - part.nodes)} were left out; export with --node for another part.`,
    )
  );
}

function endOfClick() {
  return new Promise((resolve) => {
    addEventListener("pointerup", () => setTimeout(resolve), { once: true, capture: true });
    setTimeout(resolve, LONGEST_CLICK_MS);
  });
}

// The first view is at `first`, a node or null. The explorer opens at `now`, and then `ready` settles.
export function mount(element, ask, facts, first, now = first) {
  const state = new State(ask, facts);
  const tree = new Tree(state);
  const overview = new Overview(state);
  const panel = new Panel(state, tree.element);
  const search = new Search(state, tree.element);
  const message = html("span", { class: "ep-message", role: "status" });
  state.on("message", () => put(message, state.message));
  const restart = () => state.act(() => Promise.all([state.begin(first), overview.showAll()]));

  const counts = [
    count(facts.nodes, "node"),
    count(facts.trees, "tree"),
    `greatest depth ${number(facts.depth)}`,
  ];
  const root = html(
    "div",
    {
      class: "ep-explorer",
      tabindex: -1, // a click on plain text would otherwise give the keyboard to the notebook
      onpointerdown: () => state.waitFor(endOfClick()),
      onkeydown: (event) => {
        search.answerSlash(event);
        // JupyterLab would take a plain key as a command on the notebook's cells.
        if (!isForHost(event)) event.stopPropagation();
      },
    },
    html(
      "header",
      { class: "ep-top" },
      html("h2", {}, html("bdi", {}, facts.name)),
      html("span", { class: "ep-hint" }, counts.join(" · ")),
      facts.has_edges && colourSwitch(state),
      search.element,
    ),
    leftOut(facts),
    overview.element,
    html("div", { class: "ep-bar" }, button("First view", restart), panel.breadcrumb, message),
    html("div", { class: "ep-body" }, tree.element, panel.element),
    legend(state),
  );
  element.append(root);

  // Text has no width until the element is shown, which in a notebook may be much later.
  const resizes = new ResizeObserver(() => {
    overview.draw();
    if (tree.rows.length) tree.draw({});
    fitNames(root);
  });
  resizes.observe(root);
  requestAnimationFrame(() => state.attempt(() => overview.showAll()));
  const ready = state.act(async () => {
    await state.begin(now);
    if (facts.quick_components) await state.findComponents();
  });
  return { state, search, ready, unmount: () => resizes.disconnect() };
}
