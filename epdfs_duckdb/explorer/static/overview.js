// The whole forest as depth against preorder. Roots are at the top, as in the focus view.

import { button, html, isForHost, number, put, svg } from "./dom.js";

const HEIGHT = 170;
const [TOP, BOTTOM, LEFT, RIGHT] = [8, HEIGHT - 20, 84, 14];
const FEWEST_NODES = 8;

// About `most` whole, round numbers from lo to hi.
function ticks(lo, hi, most) {
  const rough = Math.max(1, (hi - lo) / most);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  const found = [];
  for (let tick = Math.ceil(lo / step) * step; tick <= hi; tick += step) found.push(tick);
  return found;
}

export class Overview {
  constructor(state) {
    this.state = state;
    this.range = [0, state.facts.nodes];
    this.asked = 0;
    this.brush = svg("rect", { class: "ep-brush", y: TOP, height: BOTTOM - TOP, width: 0 });
    this.plot = svg("g");
    this.pointed = svg("g");
    this.marks = svg("g");
    this.chart = svg(
      "svg",
      {
        class: "ep-chart",
        height: HEIGHT,
        tabindex: 0,
        role: "img",
        "aria-label":
          "Depth against preorder. Plus and minus zoom, left and right move, 0 shows all, " +
          "Enter selects the deepest node in view.",
        onpointerdown: (event) => this.startBrush(event),
        onpointermove: (event) => this.moveBrush(event),
        onpointerup: (event) => this.endBrush(event),
        onpointercancel: () => this.clearBrush(),
        onkeydown: (event) => this.press(event),
      },
      this.plot,
      this.pointed,
      this.marks,
      this.brush,
    );
    this.shown = html("span", { class: "ep-range" });
    this.reset = button("Show all", () => {
      this.chart.focus();
      state.act(() => this.showAll());
    });
    this.reset.hidden = true;
    const hint = "How deep each node lies, in the order visited. Drag to zoom, click to go there.";
    this.element = html(
      "section",
      { class: "ep-overview" },
      html(
        "header",
        {},
        html("h3", {}, "Overview"),
        html("span", { class: "ep-hint" }, hint),
        this.shown,
        this.reset,
      ),
      this.chart,
    );
    state.on("view", () => this.drawSelection());
    state.on("pointed", (node) => put(this.pointed, node && this.profile && this.subtree(node)));
    state.on("coloured", () => state.act(() => this.zoom(...this.range)));
  }

  get width() {
    return Math.max(this.chart.clientWidth, 300) - LEFT - RIGHT;
  }

  showAll() {
    return this.zoom(0, this.state.facts.nodes);
  }

  async zoom(from, to) {
    const { nodes } = this.state.facts;
    if (!nodes) return;
    const length = Math.min(nodes, Math.max(Math.round(to - from), FEWEST_NODES));
    const lo = Math.max(0, Math.min(Math.round((from + to - length) / 2), nodes - length));
    this.range = [lo, lo + length];
    const ticket = ++this.asked;
    const bins = Math.round(this.width);
    const { coloured } = this.state;
    const profile = await this.state.ask("profile", { lo, hi: lo + length, bins, coloured });
    if (ticket !== this.asked) return;
    this.profile = profile;
    this.draw();
  }

  // A profile has one more bound than bins, and each bin's least and greatest depth.
  draw() {
    if (!this.profile) return;
    const { bounds, low, high, hue } = this.profile;
    const [lo, hi] = [bounds[0], bounds.at(-1)];
    const [least, most] = [Math.min(...low), Math.max(...high)];
    const { width } = this;
    this.x = (pre) => LEFT + ((pre - lo) / (hi - lo)) * width;
    this.y = (depth) => TOP + ((depth - least + 0.5) / (most - least + 1)) * (BOTTOM - TOP);
    this.preAt = (x) => lo + ((x - LEFT) / width) * (hi - lo);

    const paths = new Map();
    low.forEach((_, bin) => {
      const key = hue ? `ep-hue-${hue[bin]}` : "";
      if (!paths.has(key)) paths.set(key, ["", ""]);
      const [left, right] = [this.x(bounds[bin]), this.x(bounds[bin + 1])];
      const [from, to] = [this.y(low[bin] - 0.5), this.y(high[bin] + 0.5)];
      paths.get(key)[0] += `M${left} ${TOP}H${right}V${from}H${left}z`;
      paths.get(key)[1] += `M${left} ${from}H${right}V${Math.max(to, from + 1.5)}H${left}z`;
    });
    const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
    put(
      this.plot,
      ticks(least, most, 4).map((depth) => [
        svg("path", { class: "ep-grid", d: `M${LEFT} ${this.y(depth)}h${width}` }),
        label(LEFT - 6, this.y(depth) + 4, "end", number(depth)),
      ]),
      [...paths].map(([key, [above, band]]) => [
        svg("path", { class: `ep-above ${key}`, d: above }),
        svg("path", { class: `ep-band ${key}`, d: band }),
      ]),
      ticks(lo, hi - 1, width / 110)
        .filter((pre) => this.x(pre + 0.5) < LEFT + width - 105)
        .map((pre) => [
          svg("path", { class: "ep-tick", d: `M${this.x(pre + 0.5)} ${BOTTOM}v4` }),
          label(this.x(pre + 0.5), HEIGHT - 4, "middle", number(pre)),
        ]),
      svg("path", { class: "ep-tick", d: `M${LEFT} ${BOTTOM}h${width}` }),
      label(LEFT + width, HEIGHT - 4, "end", "preorder →"),
      svg("g", { transform: `translate(18 ${TOP}) rotate(-90)` }, label(0, 0, "end", "← depth")),
    );
    const whole = hi - lo === this.state.facts.nodes;
    this.reset.hidden = whole;
    put(this.shown, !whole && `${number(lo)} to ${number(hi - 1)}`);
    this.drawSelection();
  }

  // A shade over the stretch of preorder that a node's subtree takes.
  subtree({ pre, size }) {
    const clamp = (x) => Math.max(LEFT, Math.min(x, LEFT + this.width));
    const [left, right] = [clamp(this.x(pre) - 1), clamp(this.x(pre + size) + 1)];
    const box = { x: left, y: TOP, width: right - left, height: BOTTOM - TOP };
    return svg("rect", { class: "ep-subtree", ...box });
  }

  // A dot for each row of the focus view, and a ring for the selected one.
  drawSelection() {
    if (!this.profile) return;
    const { bounds } = this.profile;
    const inside = this.state.view.nodes.filter(({ pre }) => bounds[0] <= pre && pre < bounds.at(-1));
    const centre = ({ pre, depth }) => ({ cx: this.x(pre + 0.5), cy: this.y(depth) });
    const selected = inside.find(({ pre }) => pre === this.state.described);
    put(
      this.marks,
      inside.map((node) => svg("circle", { class: "ep-dot", ...centre(node), r: 3 })),
      selected && [
        svg("path", { class: "ep-here", d: `M${centre(selected).cx} ${TOP}V${BOTTOM}` }),
        svg("circle", { class: "ep-here", ...centre(selected), r: 5 }),
      ],
    );
  }

  pointer(event) {
    const x = event.clientX - this.chart.getBoundingClientRect().left;
    return Math.max(LEFT, Math.min(x, LEFT + this.width));
  }

  startBrush(event) {
    if (!this.profile || event.button !== 0) return;
    this.start = this.pointer(event);
    this.chart.setPointerCapture(event.pointerId);
  }

  moveBrush(event) {
    if (this.start === undefined) return;
    const x = this.pointer(event);
    this.brush.setAttribute("x", Math.min(x, this.start));
    this.brush.setAttribute("width", Math.abs(x - this.start));
  }

  clearBrush() {
    this.start = undefined;
    this.brush.setAttribute("width", 0);
  }

  endBrush(event) {
    if (this.start === undefined) return;
    const [left, right] = [this.start, this.pointer(event)].sort((a, b) => a - b);
    this.clearBrush();
    const { state } = this;
    if (right - left > 4) return state.act(() => this.zoom(this.preAt(left), this.preAt(right)));
    // A click takes the deepest node within a few pixels: the tip of the spike that it aimed at.
    const lo = Math.max(0, Math.floor(this.preAt(left - 3)));
    const hi = Math.min(state.facts.nodes, Math.ceil(this.preAt(right + 3)));
    state.act(() => state.jumpToDeepest(lo, hi));
  }

  press(event) {
    if (!this.profile || isForHost(event)) return;
    const [lo, hi] = this.range;
    const quarter = (hi - lo) / 4;
    const closer = () => this.zoom(lo + quarter, hi - quarter);
    const action = {
      "+": closer,
      "=": closer,
      "-": () => this.zoom(lo - 2 * quarter, hi + 2 * quarter),
      0: () => this.showAll(),
      ArrowLeft: () => this.zoom(lo - quarter, hi - quarter),
      ArrowRight: () => this.zoom(lo + quarter, hi + quarter),
      Enter: () => this.state.jumpToDeepest(lo, hi),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    this.state.act(action);
  }
}
