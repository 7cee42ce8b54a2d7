// The search box. Enter goes only to the node with exactly that id. Any other match is listed.

import { button, fitNames, html, idOf, isForHost, labelOf, put } from "./dom.js";

const MOST_LINES = 3;

export function noSuchNode(facts, id) {
  return facts.part
    ? `No node in this file has the id “${id}”. It may have been left out.`
    : `No node has the id “${id}”.`;
}

export class Search {
  // `home` takes the keyboard after a search.
  constructor(state, home) {
    this.state = state;
    this.home = home;
    const purpose = state.facts.has_labels ? "Find a node by id or label" : "Find a node by id";
    // An <input> would drop the line breaks of a pasted id.
    this.input = html("textarea", {
      role: "searchbox",
      rows: 1,
      wrap: "off",
      placeholder: purpose,
      "aria-label": purpose,
      autocomplete: "off",
      spellcheck: "false",
      oninput: () => {
        this.input.rows = Math.min(this.input.value.split("\n").length, MOST_LINES);
        put(this.matches);
      },
    });
    this.matches = html("div", { class: "ep-matches" });
    this.element = html(
      "div",
      {
        class: "ep-search",
        role: "search",
        onkeydown: (event) => this.press(event),
        onfocusout: (event) => this.element.contains(event.relatedTarget) || this.closeSoon(),
      },
      this.input,
      this.matches,
    );
  }

  // Some browsers blur the box on a click without focusing the match that was clicked.
  closeSoon() {
    setTimeout(() => this.element.matches(":focus-within") || put(this.matches), 300);
  }

  // Some keyboards type a slash with Alt, or with AltGr, which counts as Ctrl and Alt.
  answerSlash(event) {
    const isCommand = event.metaKey || (event.ctrlKey && !event.altKey);
    if (event.key !== "/" || isCommand || event.target === this.input) return;
    event.preventDefault();
    this.input.focus();
    this.input.select();
  }

  press(event) {
    const stops = [this.input, ...this.matches.querySelectorAll("button")];
    const at = stops.indexOf(event.target);
    if (event.key === "Escape") this.leave();
    else if (isForHost(event)) return;
    else if (event.key === "Enter" && at === 0) this.state.act(() => this.find(this.input.value));
    else if (event.key === "ArrowDown") stops[at + 1]?.focus();
    else if (event.key === "ArrowUp") stops[at - 1]?.focus();
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  leave() {
    this.home.focus({ preventScroll: true });
    put(this.matches);
  }

  go(node) {
    this.leave();
    return this.state.jump(node.pre);
  }

  // Blanks around a text may be a slip, and ↵ is how a line break is shown. What the text finds
  // without them is another id, so it is only listed.
  async find(text) {
    if (text === "") return;
    const { state } = this;
    const found = await state.ask("search", { text });
    const plain = text.trim().replaceAll("↵", "\n");
    const near = found.exact || [text, ""].includes(plain) ? found : await state.ask("search", { text: plain });
    if (text !== this.input.value) return;
    if (found.exact) return this.go(found.nodes[0]);
    this.list(text, found.nodes.length && !near.exact ? found : near);
  }

  list(text, { nodes, more }) {
    const note = (...words) => html("p", { class: "ep-hint", role: "status" }, words);
    put(
      this.matches,
      note(noSuchNode(this.state.facts, text), nodes.length > 0 && " These come closest:"),
      nodes.map((node) => button([idOf(node), labelOf(node)], () => this.state.act(() => this.go(node)))),
      more && note("There are more: type a longer text."),
    );
    fitNames(this.matches);
  }
}
