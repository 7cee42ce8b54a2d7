// The entry of an exported page, whose data is the JSON in its own text.

import { mount } from "./app.js";
import { Held } from "./held.js";
import { noSuchNode } from "./search.js";

const pageData = JSON.parse(document.getElementById("forest").textContent);
const held = new Held(pageData);
const askPage = async (question, parameters) => held[question](parameters);
const first = pageData.selected;
const explorer = mount(document.querySelector("main"), askPage, pageData.facts, first);
document.addEventListener("keydown", (event) => explorer.search.answerSlash(event));

// All that follows `#node=` is the id. Unlike in a query, `+` and `&` stand for themselves.
function namedId() {
  const written = location.hash.match(/^#node=(.*)/)?.[1] ?? null;
  try {
    return written && decodeURIComponent(written);
  } catch {
    return written; // its % is no escape
  }
}

// The address names the selected node, so that Back, a reload and a link all lead to it.
function followAddress(state) {
  const named = (wanted = namedId()) =>
    wanted === null ? first : (held.nodes.find(({ id }) => id === wanted)?.pre ?? null);
  const follow = () =>
    state.act(async () => {
      await state.begin(named());
      if (namedId() !== null && named() === null) state.say(noSuchNode(state.facts, namedId()));
    });

  state.on("selected", () => {
    if (state.selected === named()) return;
    const node = state.selected === first ? null : held.byPre.get(state.selected);
    history.pushState(null, "", node ? `#node=${encodeURIComponent(node.id)}` : "#");
  });
  addEventListener("popstate", follow);
  if (namedId() !== null) follow();
}

explorer.ready.then(() => followAddress(explorer.state));
