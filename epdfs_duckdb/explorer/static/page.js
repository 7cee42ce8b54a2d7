// The entry of an exported page, whose data is the JSON in its own text.

import { mount } from "./app.js";
import { Held } from "./held.js";

const pageData = JSON.parse(document.getElementById("forest").textContent);
const held = new Held(pageData);
const askPage = async (question, parameters) => held[question](parameters);
const first = pageData.selected;
const explorer = mount(document.querySelector("main"), askPage, pageData.facts, first);
document.addEventListener("keydown", (event) => explorer.search.answerSlash(event));

// The address names the selected node, so that Back, a reload and a link all lead to it.
function followAddress(state) {
  const namedId = () => new URLSearchParams(location.hash.slice(1)).get("node");
  const namedNode = (wanted = namedId()) => held.nodes.find(({ id }) => id === wanted);
  const named = () => namedNode()?.pre ?? first;
  const follow = () =>
    state.act(async () => {
      await state.begin(named());
      if (namedId() !== null && !namedNode()) state.say(`No node in this file has the id “${namedId()}”.`);
    });

  state.on("selected", () => {
    if (state.selected === named()) return;
    const node = state.selected === first ? {} : { node: held.byPre.get(state.selected).id };
    history.pushState(null, "", `#${new URLSearchParams(node)}`);
  });
  addEventListener("popstate", follow);
  if (namedId() !== null) follow();
}

explorer.ready.then(() => followAddress(explorer.state));
