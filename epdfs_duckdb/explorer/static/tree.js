// The focus view: the rows of layout.js as a tree that takes clicks and keys.

import { edgeLinks, treeLinks } from "./arrows.js";
import { button, count, fitNames, html, idOf, isForHost, labelOf, number, put, svg } from "./dom.js";
import { holds } from "./kinds.js";
import { ROW, foldWidth, layOut } from "./layout.js";
import { FOREST } from "./state.js";

export class Tree {
  constructor(state) {
    this.state = state;
    this.rows = [];
    this.cursor = "forest"; // the key of the row that the keyboard is on
    this.prefix = `ep-${Math.random().toString(36).slice(2)}-`;
    this.drawing = svg("svg", { class: "ep-links", "aria-hidden": "true" });
    this.list = html("div", { class: "ep-rows" });
    this.element = html(
      "div",
      {
        class: "ep-focus",
        role: "tree",
        tabindex: 0,
        "aria-label": "Nodes in the order of the search",
        onkeydown: (event) => this.press(event),
        onkeyup: ({ key }) => key === "Tab" && this.showCursor(),
        onpointerleave: () => state.emit("pointed", null),
      },
      this.drawing,
      this.list,
    );
    state.on("view", (scroll) => this.draw(scroll));
    state.on("coloured", () => this.draw({}));
  }

  draw({ keep, reveal, links }) {
    const before = this.rowOf?.get(keep);
    const scrolled = this.element.scrollTop;
    this.rows = layOut(this.state.view, this.state.facts);
    this.rowOf = new Map(this.rows.filter((row) => !row.family).map((row) => [row.pre, row]));
    const pagers = this.cursor.startsWith("pages") && this.rows.find((r) => r.key === this.cursor);
    put(this.list, this.rows.map((row) => (row.element = this.drawRow(row))));
    fitNames(this.list);
    const arrows = this.drawLinks();

    const kept = this.rowOf.get(keep);
    this.element.scrollTop = scrolled + (before && kept ? kept.y - before.y : 0);
    if (links && arrows.shapes.length) this.scrollTo(arrows.top, arrows.bottom, arrows.right);
    const shown = this.rowOf.get(reveal) ?? (pagers || kept);
    if (shown) this.scrollTo(shown.y, shown.y + (pagers ? 0 : 2 * ROW), shown.right);
    if (reveal !== undefined && shown) this.cursor = shown.key;
    this.moveCursor(this.rows.find((row) => row.key === this.cursor) ?? kept ?? this.rows[0]);
    if (shown) this.showCursor();
  }

  // The tree may be taller than the window, which must then follow the keyboard too.
  showCursor() {
    if (!this.element.matches(":focus-visible")) return;
    this.list.querySelector(".ep-cursor")?.scrollIntoView({ block: "nearest" });
  }

  // Scroll as little as shows this stretch, or its end if it is too long.
  scrollTo(top, bottom, right) {
    const view = this.element;
    view.scrollTop = Math.max(Math.min(view.scrollTop, top - ROW), bottom + ROW - view.clientHeight);
    const needed = right + 12 - view.clientWidth;
    view.scrollLeft = Math.max(Math.min(view.scrollLeft, right - 300), needed);
  }

  drawLinks() {
    const { state, rows } = this;
    const links = state.links();
    const onCycle = Boolean(state.cycle?.length);
    for (const row of rows) {
      const text = row.element.querySelector(".ep-text");
      row.right = text.offsetLeft + text.offsetWidth;
      row.leaves = links.some((link) => link.from === row.pre && link.kind !== "tree");
    }
    const isMarked = (row) =>
      onCycle
        ? links.some((link) => link.kind === "tree" && link.to === row.pre)
        : row.node && state.described !== null && holds(row.node, state.described);
    const arrows = edgeLinks(links, rows, this.rowOf);
    const width = Math.max(arrows.right, ...rows.map((row) => row.right)) + 12;
    this.drawing.setAttribute("width", width);
    this.drawing.setAttribute("height", rows.length * ROW + 8);
    this.list.style.minWidth = `${width}px`;
    put(this.drawing, treeLinks(rows, isMarked), arrows.shapes);
    return arrows;
  }

  drawRow(row) {
    const act = (action) => (event) => {
      event.stopPropagation();
      this.element.focus({ preventScroll: true });
      this.moveCursor(row);
      this.state.act(action);
    };
    return html(
      "div",
      {
        class: `ep-row ${row.node ? "ep-node" : ""}`,
        id: this.prefix + row.key,
        role: "treeitem",
        "aria-level": row.level,
        "aria-expanded": row.opens ? String(row.open) : null,
        "aria-selected": String(Boolean(row.node) && row.pre === this.state.described),
        style: { height: `${ROW}px`, paddingLeft: `${row.x - 8}px` },
        onclick: act(() => this.activate(row)),
        onpointerenter: () => this.state.emit("pointed", row.node),
      },
      row.hidden > 0 && this.drawFold(row, act),
      !row.family && this.drawMarker(row, act),
      html("span", { class: "ep-text" }, row.family ? this.drawPager(row, act) : this.words(row)),
    );
  }

  drawFold(row, act) {
    const meaning = `${count(row.hidden, "node")} folded into this link. Click to unfold some.`;
    return button(`⋯ ${number(row.hidden)}`, act(() => this.state.unfold(row.node, row.hidden)), {
      class: "ep-fold",
      tabindex: -1,
      title: meaning,
      "aria-label": meaning,
      style: { left: `${row.above.x + 15}px`, width: `${foldWidth(row.hidden)}px` },
    });
  }

  drawMarker(row, act) {
    const hue = this.state.coloured && row.node?.hue ? `ep-hue-${row.node.hue}` : "";
    const shape = row.opens ? (row.open ? "ep-open" : "ep-closed") : "ep-leaf";
    return html("span", {
      class: `ep-marker ${shape} ${hue}`,
      onclick: row.opens ? act(() => this.toggle(row)) : null,
    });
  }

  words({ node }) {
    if (!node) {
      const { trees } = this.state.facts;
      return html("span", { class: "ep-name" }, `Forest of ${count(trees, "tree")}`);
    }
    const step = this.state.cycle?.steps.find(({ source }) => source.pre === node.pre);
    return [
      step && html("span", { class: "ep-step" }, number(step.step + 1)),
      idOf(node),
      labelOf(node),
      node.size > 1 && html("span", { class: "ep-size" }, `(${number(node.size - 1)} below)`),
    ];
  }

  drawPager(row, act) {
    const { page, page_size, held, total } = row.family;
    const first = page * page_size;
    const last = Math.min(first + page_size, held);
    const what = row.above.pre === FOREST ? count(total, "tree") : count(total, "child", "children");
    const ranks = `${number(first + 1)}–${number(last)}`;
    const turn = (label, name, step, disabled) =>
      button(label, act(() => this.turn(row, step)), { "aria-label": name, tabindex: -1, disabled });
    const pages = held > page_size;
    const ofAll = page ? `${ranks} by size, of ${what}` : `the ${last} largest of ${what}`;
    // The children that a file holds need not be the largest.
    const ofPart = [
      pages && `${ranks} of the ${number(held)} here; `,
      held > 0 && `${number(total - held)} of `,
      `${what} left out of this file`,
    ];
    return html(
      "span",
      { class: "ep-pager" },
      pages && [turn("‹", "Previous page", -1, page === 0), turn("›", "Next page", 1, last >= held)],
      held < total ? ofPart : ofAll,
    );
  }

  async turn({ family, above }, step) {
    // The page that was last asked for may not have been drawn yet.
    const page = (this.state.open.get(above.pre) ?? family.page) + step;
    if (page >= 0 && page * family.page_size < family.held) {
      await this.state.turnPage(above.pre, page);
    }
  }

  toggle(row) {
    return row.open ? this.state.collapse(row.pre) : this.state.expand(row.pre);
  }

  // The first click selects a node and opens it; later ones close and open it.
  activate(row) {
    const { state } = this;
    if (row.family) return this.turn(row, 1);
    if (!row.node || row.pre === state.selected) return row.opens && this.toggle(row);
    if (row.opens && !row.open) state.open.set(row.pre, 0);
    return state.select(row.pre);
  }

  moveCursor(row) {
    this.cursor = row.key;
    for (const one of this.rows) one.element.classList.toggle("ep-cursor", one === row);
    this.element.setAttribute("aria-activedescendant", row.element.id);
  }

  press(event) {
    const at = this.rows.findIndex((row) => row.key === this.cursor);
    const row = this.rows[at];
    if (!row || isForHost(event)) return;
    const go = (to) => {
      if (!to) return;
      this.moveCursor(to);
      this.scrollTo(to.y, to.y, to.right);
      this.showCursor();
    };
    const action = {
      ArrowDown: () => go(this.rows[at + 1]),
      ArrowUp: () => go(this.rows[at - 1]),
      Home: () => go(this.rows[0]),
      End: () => go(this.rows.at(-1)),
      ArrowRight: () => {
        if (row.family) return this.turn(row, 1);
        if (row.opens) return row.open ? go(this.rows[at + 1]) : this.toggle(row);
      },
      ArrowLeft: () => {
        if (row.family) return this.turn(row, -1);
        return row.opens && row.open ? this.toggle(row) : go(row.above);
      },
      Enter: () => this.activate(row),
      " ": () => this.activate(row),
      u: () => row.hidden > 0 && this.state.unfold(row.node, row.hidden),
    }[event.key === "U" ? "u" : event.key];
    if (!action) return;
    event.preventDefault();
    this.state.act(action);
  }
}
