// The search box. Enter goes only to the node with exactly that id. Any other match is listed.

import { button, html, idOf, isForHost, labelOf, put } from "./dom.js";

export class Search {
  // `home` takes the keyboard after a search.
  constructor(state, home) {
    this.state = state;
    this.home = home;
    this.input = html("input", {
      type: "search",
      placeholder: "Find a node by id",
      "aria-label": "Find a node by id",
      autocomplete: "off",
      spellcheck: "false",
      oninput: () => put(this.matches),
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

  // An id may have spaces at its ends, so they are dropped only if no node has them.
  async find(typed) {
    if (typed === "") return;
    const { state } = this;
    let text = typed;
    let found = await state.ask("search", { text });
    if (!found.exact && typed.trim() !== typed && typed.trim() !== "") {
      text = typed.trim();
      found = await state.ask("search", { text });
    }
    if (typed !== this.input.value) return;
    if (!found.exact) return this.list(text, found);
    if (text !== typed) state.say(`Searched for “${text}”, without the spaces around it.`);
    await this.go(found.nodes[0]);
  }

  list(text, { nodes, more }) {
    const note = (...words) => html("p", { class: "ep-hint", role: "status" }, words);
    const missing = this.state.facts.part
      ? `No node in this file has the id “${text}”. It may have been left out.`
      : `No node has the id “${text}”.`;
    put(
      this.matches,
      note(missing, nodes.length > 0 && " These contain the text:"),
      nodes.map((node) => button([idOf(node), labelOf(node)], () => this.state.act(() => this.go(node)))),
      more && note("There are more: type a longer text."),
    );
  }
}
