// The side panel and the breadcrumb: all that is known about the selected node.

import { button, count, html, idOf, nameOf, number, redraw } from "./dom.js";
import { KINDS, kindOf, sample } from "./kinds.js";

const note = (...words) => html("p", { class: "ep-hint" }, words);

export class Panel {
  // `home` takes the keyboard when the button that had it goes away.
  constructor(state, home) {
    this.state = state;
    this.home = home;
    this.element = html("aside", { class: "ep-panel", "aria-label": "The selected node" });
    this.breadcrumb = html("nav", { class: "ep-breadcrumb", "aria-label": "Path from the root" });
    state.on("view", () => this.draw());
    state.on("coloured", () => this.draw());
    state.on("selected", () => (this.element.scrollTop = 0));
  }

  // `key` is for `redraw`.
  link(node, key) {
    if (node.absent) return html("span", { class: "ep-absent", tabindex: -1, "data-key": key }, idOf(node));
    const name = idOf(node);
    if (node.label) name.title += `\n${node.label}`;
    const go = () => this.state.act(() => this.state.jump(node.pre));
    return button(name, go, { class: "ep-link", "data-key": key });
  }

  action(label, action, key) {
    return button(label, () => this.state.act(action), { "data-key": key });
  }

  draw() {
    const { detail } = this.state.view;
    redraw(this.breadcrumb, this.home, detail ? this.trail(detail.trail) : this.advice());
    redraw(this.element, this.home, detail ? this.describe(detail) : this.introduce());
  }

  advice() {
    return html("span", { class: "ep-hint" }, "Click a name to select a node, or + to open it.");
  }

  trail(nodes) {
    return nodes.map((node, at) => {
      const skipped = at ? node.depth - nodes[at - 1].depth - 1 : 0;
      const gap = at > 0 && (skipped ? ` › ${number(skipped)} more › ` : " › ");
      return [gap && html("span", { class: "ep-hint" }, gap), this.link(node)];
    });
  }

  introduce() {
    const { state } = this;
    const { nodes, has_edges } = state.facts;
    return [
      html("h3", {}, "How to read this"),
      html(
        "p",
        {},
        "A depth-first search follows edges as far as it can, then backs up. " +
          "Each node hangs under the node that it was first reached from.",
      ),
      html("p", {}, "Rows come in the order of the visits, called preorder. Each is a dot in the overview."),
      has_edges && html("p", {}, "Select a node to see the edges that enter and leave it."),
      nodes > 0 && this.action("Go to the deepest node", () => state.jumpToDeepest(0, nodes)),
      state.components && this.largestComponents(),
    ];
  }

  swatch(hue) {
    return this.state.coloured && html("span", { class: `ep-swatch ep-hue-${hue}` });
  }

  largestComponents() {
    const { largest } = this.state.components;
    return [
      html("h4", {}, "Largest strong components"),
      note("In each, all nodes reach each other."),
      !largest.length && note("None has more than one node."),
      largest.map(({ node, size }) =>
        html(
          "div",
          { class: "ep-component" },
          this.swatch(node.hue),
          `${count(size, "node")}, with `,
          this.link(node),
        ),
      ),
    ];
  }

  describe(detail) {
    const { state } = this;
    const node = detail.trail.at(-1);
    const leftOut = detail.left_out > 0 && ` (${number(detail.left_out)} left out of this file)`;
    const degrees = () => `${number(this.total("entering"))} in, ${number(this.total("leaving"))} out`;
    const rows = [
      ...detail.labels,
      ["depth", number(node.depth)],
      ["preorder", number(node.pre)],
      ["postorder", number(node.pre + node.size - 1 - node.depth)],
      ["children", [number(detail.children), leftOut]],
      ["subtree", count(node.size, "node")],
      state.facts.has_edges && !state.edgesFailure && ["edges", state.edges ? degrees() : "…"],
      state.facts.has_edges && ["component", this.component(node, detail.component)],
    ].filter(Boolean);
    const deepest = () => state.jumpToDeepest(node.pre, node.pre + node.size);
    return [
      html("h3", { class: "ep-title" }, html("bdi", {}, nameOf(node))),
      html("dl", {}, rows.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)])),
      html(
        "div",
        { class: "ep-actions" },
        state.facts.has_edges &&
          (state.cycle?.length
            ? this.action("Back to its edges", () => state.showEdges(), "cycle")
            : this.action("Show a cycle", () => state.showCycle(), "cycle")),
        node.size > 1 && this.action("Deepest below", deepest),
      ),
      state.cycle && this.cycle(state.cycle),
      !state.cycle?.length && this.edges(),
    ];
  }

  component(node, component) {
    if (!component) return this.action("Find it", () => this.state.findComponents());
    if (component.size === 1) return "this node alone";
    const least = html("div", { class: "ep-component" }, "least id ", idOf(component));
    return [this.swatch(node.hue), count(component.size, "node"), least];
  }

  edges() {
    const { edges, edgesFailure, facts } = this.state;
    if (!facts.has_edges) return note(facts.without_edges);
    if (!edges) return note(edgesFailure ?? "Reading its edges…");
    const anyAbsent = Object.entries(edges).some(([way, kinds]) =>
      Object.keys(kinds).some((kind) => this.state.ends(way, kind).some((end) => end.absent)),
    );
    return [
      this.edgesOneWay("entering", "into"),
      this.edgesOneWay("leaving", "from"),
      anyAbsent && note("Grey nodes were left out of this file."),
    ];
  }

  total(way) {
    return Object.values(this.state.edges[way]).reduce((sum, list) => sum + list.total, 0);
  }

  edgesOneWay(way, preposition) {
    const lists = this.state.edges[way];
    const kinds = Object.keys(KINDS).filter((kind) => lists[kind]);
    const total = this.total(way);
    const edges = total ? count(total, "distinct edge") : "No edges";
    return html(
      "section",
      { "data-way": way },
      html("h4", { title: "An edge that is repeated counts once." }, `${edges} ${preposition} this node`),
      kinds.map((kind) => this.edgeList(way, kind, lists[kind])),
    );
  }

  // `held` is how many of the `total` can be listed.
  edgeList(way, kind, { total, held }) {
    const { state } = this;
    const hint = (text) => html("span", { class: "ep-hint" }, text);
    const ends = state.ends(way, kind);
    const drawn = way === "leaving" ? state.drawn(kind) : total;
    // The button hands its place, and so the keyboard, to the first node that it adds.
    const place = (at) => `${state.described} ${way} ${kind} ${at}`;
    const more = `and ${number(total - ends.length)} more`;
    return html(
      "div",
      { class: "ep-edges", "data-kind": kind },
      html(
        "div",
        {},
        sample(kind),
        count(total, `${kind} edge`),
        drawn < total && hint(`, ${drawn ? number(drawn) : "none"} drawn`),
      ),
      ends.map((end, at) => [this.link(end, place(at)), " "]),
      ends.length < held
        ? this.action(more, () => state.listMore(way, kind), place(ends.length))
        : ends.length < total && hint(`${more}, not listed`),
    );
  }

  cycle({ length, steps, shortest, why }) {
    if (!length) {
      return html("p", { class: "ep-cycle" }, why ?? "No cycle passes through this node.");
    }
    return html(
      "div",
      { class: "ep-cycle" },
      html("h4", {}, `A ${shortest ? "shortest " : ""}cycle of ${count(length, "edge")}`),
      !shortest &&
        note("There may be a shorter one, as this file lacks some edges. Export again with this node as --node."),
      steps.map(({ step, source, target }, at) => {
        const skipped = at ? step - steps[at - 1].step - 1 : 0;
        return [
          skipped > 0 && html("div", { class: "ep-hint" }, `${count(skipped, "more step")}`),
          html(
            "div",
            { class: "ep-cycle-step" },
            html("span", { class: "ep-step" }, number(step + 1)),
            this.link(source),
            " → ",
            this.link(target),
            html("span", { class: "ep-hint" }, ` ${kindOf(source, target)}`),
          ),
        ];
      }),
    );
  }
}
