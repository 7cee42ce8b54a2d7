// Answer the questions of backend.py from the nodes that an exported page holds.
//
// They come in preorder. They include every root above them, every fork between them, and the
// deepest node below each. Where what was left out could change an answer, the answer says so.

import { holds } from "./kinds.js";

export class Held {
  constructor(data) {
    this.data = data;
    this.nodes = data.nodes;
    this.byPre = new Map(this.nodes.map((node) => [node.pre, node]));
    const path = [];
    for (const node of this.nodes) {
      while (path.length && !holds(path.at(-1), node.pre)) path.pop();
      node.above = path.at(-1); // the nearest ancestor that is held
      path.push(node);
    }
  }

  // The node and its held ancestors, nearest first.
  line(pre) {
    const found = [];
    for (let node = this.byPre.get(pre); node; node = node.above) found.push(node);
    return found;
  }

  // The held nodes right under a node, or under the forest, and those of them that are children.
  under(parent) {
    const under = this.nodes.filter((node) => node.above === parent);
    return { under, children: under.filter((node) => node.depth === (parent ? parent.depth + 1 : 0)) };
  }

  family(pre, page) {
    const { page_size } = this.data.limits;
    const parent = this.byPre.get(pre);
    const total = parent ? parent.children : this.data.facts.trees;
    const { under, children } = this.under(parent);
    children.sort((a, b) => b.size - a.size || a.pre - b.pre);
    let shown = children.slice(page * page_size, (page + 1) * page_size);
    if (parent && total === 1) {
      const end = this.nodes.findLast((node) => {
        const steps = node.pre - pre;
        return node.depth - parent.depth === steps && parent.size - node.size === steps;
      });
      if (end.pre - pre >= this.data.limits.shortest_fold) shown = [end];
    }
    // Where all the children were left out, deeper nodes still show that the tree goes on.
    if (!shown.length) shown = under.slice(0, page_size);
    return { shown, family: { total, held: children.length, page, page_size } };
  }

  view({ families, shown, selected }) {
    const wanted = new Set(shown);
    const answer = { families: {}, detail: null };
    for (const [pre, page] of families) {
      const found = this.family(pre, page);
      answer.families[pre] = found.family;
      for (const node of found.shown) wanted.add(node.pre);
      if (this.byPre.has(pre)) wanted.add(pre);
    }
    if (selected !== null) {
      const line = this.line(selected);
      const { children, labels = [], component } = line[0];
      const trail = line.filter((_, at) => at < this.data.limits.trail || at === line.length - 1);
      const left_out = children - this.under(line[0]).children.length;
      answer.detail = { children, left_out, labels, component, trail: trail.reverse() };
      for (const node of line.slice(0, 2)) wanted.add(node.pre);
    }
    const sorted = [...wanted].filter((pre) => this.byPre.has(pre)).sort((a, b) => a - b);
    sorted.forEach((pre, at) => {
      const line = this.line(pre);
      wanted.add((line.find((node) => holds(node, sorted[at - 1])) ?? line.at(-1)).pre);
    });
    return { ...answer, nodes: this.nodes.filter((node) => wanted.has(node.pre)) };
  }

  ancestors({ pre, depths }) {
    return this.line(pre)
      .filter((node) => depths.includes(node.depth))
      .map((node) => node.pre);
  }

  deepest({ lo, hi }) {
    const inside = this.nodes.filter((node) => lo <= node.pre && node.pre < hi);
    if (!inside.length) return { pre: null };
    const { pre, depth } = inside.reduce((a, b) => (b.depth > a.depth ? b : a));
    const isWhole = inside.length === hi - lo || this.byPre.get(lo)?.size === hi - lo;
    return { pre, sure: isWhole || depth === this.profile({ lo, hi, bins: 1 }).high[0] };
  }

  // Merge the bins of the one fine profile that the page holds.
  profile({ lo, hi, bins, coloured }) {
    const fine = this.data.profile;
    const first = fine.bounds.findLastIndex((bound) => bound <= lo);
    const length = fine.bounds.findIndex((bound) => bound >= hi) - first;
    const count = Math.min(bins, length);
    const cuts = [...Array(count + 1).keys()].map((at) => first + Math.floor((at * length) / count));
    const merge = (values, pick) => cuts.slice(1).map((cut, at) => pick(values.slice(cuts[at], cut)));
    const commonest = (hues) => {
      const votes = Array(Math.max(...hues) + 1).fill(0);
      for (const hue of hues) votes[hue]++;
      if (fine.rare) votes[0] = 0;
      return votes.indexOf(Math.max(...votes));
    };
    return {
      bounds: cuts.map((cut) => fine.bounds[cut]),
      low: merge(fine.low, (depths) => Math.min(...depths)),
      high: merge(fine.high, (depths) => Math.max(...depths)),
      hue: coloured ? merge(fine.hue, commonest) : undefined,
    };
  }

  search({ text }) {
    const exact = this.nodes.find((node) => node.id === text);
    if (exact) return { nodes: [exact], exact: true, more: false };
    // As in contains.sql: the text itself, and then the shortest texts that contain it.
    const distance = (value) => {
      if (!value?.toLowerCase().includes(text.toLowerCase())) return Infinity;
      return value === text ? 0 : [...value].length;
    };
    const found = this.nodes
      .map((node) => [Math.min(this.data.text_ids ? distance(node.id) : Infinity, distance(node.label)), node])
      .filter(([far]) => far < Infinity)
      .sort(([one], [other]) => one - other)
      .map(([, node]) => node);
    const { matches } = this.data.limits;
    return { nodes: found.slice(0, matches), exact: false, more: found.length > matches };
  }

  edges({ pre, most }) {
    const end = (one) => this.byPre.get(one) ?? { id: this.data.absent[one], absent: true };
    const list = ([total, pres]) => ({ total, held: pres.length, ends: pres.slice(0, most).map(end) });
    const lists = (kinds = {}) =>
      Object.fromEntries(Object.entries(kinds).map(([kind, entry]) => [kind, list(entry)]));
    const { leaving, entering } = this.byPre.get(pre);
    return { leaving: lists(leaving), entering: lists(entering) };
  }

  components() {
    return this.data.components;
  }

  // The page has the graph's own answer for the nodes that it features. For any other it has
  // only the edges that it lists, and searches those breadth first.
  cycle({ pre }) {
    if (pre in this.data.cycles) return this.data.cycles[pre];
    const start = this.byPre.get(pre);
    const cameFrom = new Map();
    const queue = [[start, 0]];
    let unseen = Infinity; // the fewest edges in a cycle that uses an edge or a node left out
    for (const [source, distance] of queue) {
      const lists = Object.values(source.leaving ?? {});
      const targets = lists.flatMap(([, pres]) => pres).map((one) => this.byPre.get(one));
      // A self-loop is always listed, being the nearest edge.
      if (targets.includes(undefined) || lists.some(([total, pres]) => pres.length < total)) {
        unseen = Math.min(unseen, Math.max(distance + 1, 2));
      }
      for (const target of targets) {
        if (!target || cameFrom.has(target)) continue;
        cameFrom.set(target, source);
        if (target === start) return { ...this.walkBack(start, cameFrom), shortest: distance < unseen };
        queue.push([target, distance + 1]);
      }
    }
    const why = "It lies on a cycle, but not one that this file holds. Export again with it as --node.";
    return { length: 0, steps: [], why: start.component.size > 1 ? why : undefined };
  }

  walkBack(start, cameFrom) {
    const edges = [];
    for (let target = start; !edges.length || target !== start; target = cameFrom.get(target)) {
      edges.push({ source: cameFrom.get(target), target });
    }
    const { cycle_end } = this.data.limits;
    const steps = edges.reverse().map((edge, step) => ({ ...edge, step }));
    const atAnEnd = ({ step }) => step < cycle_end || step >= steps.length - cycle_end;
    return { length: steps.length, steps: steps.filter(atAnEnd) };
  }
}
