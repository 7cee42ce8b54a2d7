// What is open and selected, and every action that changes it. Nodes go by preorder number.
//
// `ask(question, arguments)` reaches the data: backend.py in a notebook, held.js in a page.
// Its answer to "view" is the wanted nodes with their roots and the forks between them.

import { holds, kindOf } from "./kinds.js";

export const FOREST = -1; // stands for the parent of the roots

// The oldest give way, which keeps a view at a few hundred nodes.
const MOST_OPEN = 20;
const MOST_PINNED = 40;
const ARROW_KINDS = ["back", "forward", "cross"];
const DRAWN_PER_KIND = 3;
const UNFOLD_STEP = 3;
const FIRST_LISTED = 6; // edges of each kind
const LIST_GROWTH = 8;

export class State {
  constructor(ask, facts) {
    this.ask = ask;
    this.facts = facts;
    this.open = new Map([[FOREST, 0]]); // node -> page of its children
    this.pinned = new Set(); // shown though their parent is not open
    this.linked = new Set(); // shown for the selected node's edges or cycle
    this.selected = null;
    this.edges = null; // "leaving" or "entering" -> kind -> {total, held, ends}
    this.edgesFailure = null; // why they could not be read
    this.listed = new Map(); // "way kind" -> its length, for a list of edges that was made longer
    this.cycle = null;
    this.components = null;
    this.coloured = false;
    this.view = { nodes: [], families: {}, detail: null };
    this.message = "";
    this.events = new EventTarget();
    this.asked = 0;
    this.click = null;
  }

  // A redraw between the press and the release of a click would take its button away.
  waitFor(click) {
    this.click = click;
  }

  on(name, listener) {
    this.events.addEventListener(name, (event) => listener(event.detail));
  }

  emit(name, detail) {
    this.events.dispatchEvent(new CustomEvent(name, { detail }));
  }

  say(message) {
    this.message = message;
    this.emit("message");
  }

  // Run an action for the user, who must hear of its failure.
  act(action) {
    this.say("");
    return this.attempt(action);
  }

  async attempt(action) {
    try {
      await action();
    } catch (error) {
      this.say(error.message);
    }
  }

  node(pre) {
    return this.view.nodes.find((node) => node.pre === pre);
  }

  // The node that the view was made for. It lags behind `selected` until an answer comes.
  get described() {
    return this.view.detail?.trail.at(-1).pre ?? null;
  }

  async refresh(scroll = {}) {
    for (const pre of this.open.keys()) {
      if (this.open.size > MOST_OPEN && pre !== FOREST) this.open.delete(pre);
    }
    this.pinned = new Set([...this.pinned].slice(-MOST_PINNED));
    const ticket = ++this.asked;
    const view = await this.ask("view", {
      families: [...this.open],
      shown: [...this.pinned, ...this.linked],
      selected: this.selected,
    });
    await this.click;
    if (ticket !== this.asked) return;
    this.view = view;
    if (scroll.reveal !== undefined && view.detail) this.showAncestors(view.detail.trail);
    this.emit("view", scroll);
  }

  // The breadcrumb's nodes lie on a path that is drawn already, so they bring no new fork.
  showAncestors(trail) {
    for (const node of trail.slice(0, -1)) this.pinned.add(node.pre);
    this.view.nodes.push(...trail.filter((node) => !this.node(node.pre)));
    this.view.nodes.sort((one, other) => one.pre - other.pre);
  }

  // The first view opens the largest tree, with the paths to some of its deepest leaves.
  async begin(first) {
    if (first !== null) return this.jump(first);
    const { largest } = this.facts;
    this.open = new Map([[FOREST, 0]]);
    if (largest) this.open.set(largest.root, 0);
    this.pinned = new Set(largest?.leaves);
    await this.select(null, { reveal: FOREST });
  }

  async expand(pre, page = 0) {
    this.open.delete(pre);
    this.open.set(pre, page);
    await this.refresh({ keep: pre });
  }

  span(pre) {
    return pre === FOREST ? { pre, size: Infinity } : this.node(pre);
  }

  hideBelow(top) {
    for (const shown of [this.open, this.pinned, this.linked]) {
      for (const pre of shown.keys()) if (pre !== top.pre && holds(top, pre)) shown.delete(pre);
    }
  }

  async turnPage(pre, page) {
    this.hideBelow(this.span(pre));
    await this.expand(pre, page);
  }

  async collapse(pre) {
    this.open.delete(pre);
    if (pre !== FOREST) {
      const top = this.node(pre);
      this.hideBelow(top);
      this.pinned.add(pre);
      if (this.selected !== pre && this.selected !== null && holds(top, this.selected)) {
        return this.select(pre, { keep: pre });
      }
    }
    await this.refresh({ keep: pre });
  }

  // Show some of the ancestors that a folded link stands for, from both of its ends.
  async unfold(node, hidden) {
    const all = hidden <= 2 * UNFOLD_STEP + 1;
    const steps = [...Array(all ? hidden : UNFOLD_STEP).keys()];
    const depths = steps.map((step) => node.depth - 1 - step);
    if (!all) depths.push(...steps.map((step) => node.depth - hidden + step));
    const found = await this.ask("ancestors", { pre: node.pre, depths });
    if (!found.length) return this.say("The nodes on this link were left out of this file.");
    for (const pre of [...found, node.pre]) this.pinned.add(pre);
    await this.refresh({ keep: node.pre });
  }

  async select(pre, scroll = { keep: pre }) {
    this.selected = pre;
    this.edges = this.edgesFailure = this.cycle = null;
    this.linked.clear();
    this.listed.clear();
    this.emit("selected");
    await this.refresh(scroll);
    if (pre === null || pre !== this.selected || !this.facts.has_edges) return;
    try {
      if ((await this.readEdges()) && !this.cycle) await this.showEdges();
    } catch (error) {
      if (pre !== this.selected) return;
      this.edgesFailure = error.message;
      await this.refresh();
    }
  }

  // Returns whether the same node is still selected.
  async readEdges() {
    const pre = this.selected;
    const edges = await this.ask("edges", { pre, most: Math.max(FIRST_LISTED, ...this.listed.values()) });
    if (pre !== this.selected || edges === null) return false;
    this.edges = edges;
    return true;
  }

  // The nodes at the far ends of the edges that one list shows.
  ends(way, kind) {
    const length = this.listed.get(`${way} ${kind}`) ?? FIRST_LISTED;
    return this.edges?.[way][kind]?.ends.slice(0, length) ?? [];
  }

  async listMore(way, kind) {
    this.listed.set(`${way} ${kind}`, LIST_GROWTH * this.ends(way, kind).length);
    if (await this.readEdges()) await this.refresh();
  }

  async showEdges() {
    this.cycle = null;
    const drawn = ARROW_KINDS.flatMap((kind) =>
      this.ends("leaving", kind).filter((one) => !one.absent).slice(0, DRAWN_PER_KIND),
    );
    this.linked = new Set(drawn.map((target) => target.pre));
    await this.refresh({ keep: this.selected, links: true });
  }

  // Select a node that may be anywhere, and show just its surroundings.
  async jump(pre) {
    this.open = new Map([[pre, 0]]);
    this.pinned.clear();
    await this.select(pre, { reveal: pre });
  }

  async jumpToDeepest(lo, hi) {
    const { pre, sure } = await this.ask("deepest", { lo, hi });
    if (pre === null) return this.say("The nodes there were left out of this file.");
    if (!sure) this.say("This is the deepest node there that this file holds. Others were left out.");
    await this.jump(pre);
  }

  async showCycle() {
    const pre = this.selected;
    this.say("Looking for a cycle…");
    const cycle = await this.ask("cycle", { pre });
    if (pre !== this.selected) return;
    this.say("");
    this.cycle = cycle;
    if (cycle.length) {
      this.open.clear();
      this.pinned.clear();
      this.linked = new Set(cycle.steps.flatMap((step) => [step.source.pre, step.target.pre]));
    }
    await this.refresh({ keep: pre, links: true });
  }

  async findComponents() {
    this.say("Finding the strong components…");
    this.components = await this.ask("components", {});
    this.say("");
    await this.refresh();
  }

  async colour(on) {
    if (on && !this.components) await this.findComponents();
    this.coloured = on;
    this.emit("coloured");
  }

  // The arrows to draw: the steps of the cycle, or else the selected node's edges.
  links() {
    if (this.cycle?.length) {
      return this.cycle.steps.map(({ source, target }) => ({
        from: source.pre,
        to: target.pre,
        kind: kindOf(source, target),
      }));
    }
    return ARROW_KINDS.flatMap((kind) =>
      this.ends("leaving", kind).map((end) => ({ from: this.selected, to: end.pre, kind })),
    );
  }

  // How many of the selected node's edges of a kind are in view. A folded link starts with one.
  drawn(kind) {
    if (kind !== "tree") return this.ends("leaving", kind).filter((end) => this.node(end.pre)).length;
    const top = this.node(this.selected);
    const branches = [];
    for (const node of this.view.nodes) {
      const isBelow = node !== top && holds(top, node.pre);
      if (isBelow && !branches.some((branch) => holds(branch, node.pre))) branches.push(node);
    }
    return branches.length;
  }
}
