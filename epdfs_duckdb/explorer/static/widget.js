// The anywidget entry: each question goes to the kernel as a message, and widget.py answers.

import { mount } from "./app.js";
import { html, put } from "./dom.js";

const PATIENCE_MS = 2000;
const SILENT =
  "Python is not answering: the kernel is busy or gone. " +
  "The view catches up when the kernel is free. After a restart, run the cell again.";
const GONE = "The kernel is gone, so this view cannot change. To explore, run the cell again.";

function render({ model, el }) {
  // Every view of a widget hears every answer, so a question carries a name that is its own.
  const view = Math.random().toString(36).slice(2);
  const waiting = new Map();
  let serial = 0;

  const notice = html("p", { class: "ep-notice", role: "alert" });
  const cardStyle = html("style");
  const showSilence = () => put(notice, [...waiting.values()].some(({ late }) => late) && SILENT);

  const ask = (question, parameters) =>
    new Promise((resolve, reject) => {
      const ticket = `${view}-${serial++}`;
      const promise = { resolve, reject, late: false };
      try {
        model.send({ ticket, view, question, parameters });
      } catch {
        return put(notice, GONE);
      }
      waiting.set(ticket, promise);
      setTimeout(() => {
        promise.late = true;
        if (waiting.has(ticket)) showSilence();
      }, PATIENCE_MS);
    });

  function hear({ ticket, answer, error }) {
    const promise = waiting.get(ticket);
    waiting.delete(ticket);
    showSilence();
    // Until a kernel answers, the card above the widget stands in for it.
    el.classList.remove("ep-unanswered");
    if (!cardStyle.textContent) put(cardStyle, `.ep-card-${model.get("_card")} { display: none; }`);
    if (error) promise?.reject(new Error(error));
    else promise?.resolve(answer);
  }

  model.on("msg:custom", hear);
  el.classList.add("ep-unanswered");
  const [facts, first, now] = ["_facts", "_first", "_preorder"].map((name) => model.get(name));
  const { state, unmount } = mount(el, ask, facts, first, now);
  el.querySelector(".ep-bar").after(notice, cardStyle);
  // Escape gives the keyboard back to the notebook.
  el.addEventListener("keydown", ({ key }) => {
    if (key === "Escape") el.parentElement.closest("[tabindex]")?.focus({ preventScroll: true });
  });

  function follow() {
    const pre = model.get("_preorder");
    if (pre !== state.selected) state.act(() => state.begin(pre));
  }

  model.on("change:_preorder", follow);
  state.on("selected", () => {
    model.set("_preorder", state.selected);
    model.save_changes();
  });
  return () => {
    model.off("msg:custom", hear);
    model.off("change:_preorder", follow);
    unmount();
  };
}

export default { render };
