// What each node does: its tasks, its single parts as one bar, and each of its series over the steps.

import { byId, element, number, percent, setText, shape } from "./dom.js";
import { colours } from "./plots.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);

function member(kind, [node, part = ""], ...children) {
  const label = element("span", { title: `${node} ${part}` }, `${node} `, element("span", { class: "quiet" }, part));
  return element("div", { class: `member ${kind}` }, label, ...children);
}

// Each kind of line makes its element, and a function that fills it in.
const KINDS = {
  tasks({ node }) {
    const chips = element("div", { class: "chips" });
    const fill = (amounts) => {
      const tasks = amounts.filter(({ task }) => task).map(({ task }) => element("b", {}, task));
      chips.replaceChildren(...(tasks.length ? tasks : [element("span", { class: "quiet" }, "nothing")]));
    };
    return { root: member("tasks", [node], chips), fill };
  },

  parts({ node, amounts }) {
    const pieces = amounts.map(() => element("span", {}, element("div"), element("b")));
    const total = element("span");
    const fill = (amounts, { longest }) => {
      amounts.forEach(({ part, values: [value] }, slot) => {
        const piece = pieces[slot];
        piece.style.width = percent(Math.abs(value) / longest);
        Object.assign(piece, { title: `${part}: ${number(value, 6)}`, className: value < 0 ? "negative" : "" });
        setText(piece.firstChild, part === String(slot) ? "" : part); // a part with no name goes by its number
        setText(piece.lastChild, number(value, 3));
      });
      setText(total, number(sum(amounts.map(({ values }) => values[0]))));
    };
    return { root: member(amounts[0].role, [node], element("div", { class: "stack" }, ...pieces), total), fill };
  },

  series({ node, amounts: [{ part, values }] }) {
    const [bars, hint, range] = [shape("path"), shape("title"), element("span")];
    const picture = shape("svg", { viewBox: `0 0 ${values.length} 1`, preserveAspectRatio: "none" }, hint, bars);
    const fill = ([{ values }], { colourOf }) => {
      const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
      const height = (value) => ((high - value) / (high - low || 1)).toFixed(3);
      bars.setAttribute("d", values.map((value, step) => `M${step + 0.06} ${height(0)}V${height(value)}h.88V${height(0)}z`).join(""));
      bars.setAttribute("fill", colourOf(node));
      setText(hint, values.map((value) => number(value)).join(", "));
      setText(range, [...new Set([Math.min(...values), Math.max(...values)].map((end) => number(end, 3)))].join(" to "));
    };
    return { root: member("series", [node, part], picture, range), fill };
  },

  private: ({ node }) => ({
    root: member("private", [node], element("span", { class: "quiet" }, "private: only its use of the rows is known")),
    fill() {},
  }),
};

function linesOf({ amounts, private: hidden }) {
  const lines = new Map();
  for (const amount of amounts) {
    const kind = amount.is_series ? "series" : amount.task === null ? "parts" : "tasks";
    const key = JSON.stringify([kind, amount.node, amount.is_series && amount.part]);
    if (!lines.has(key)) lines.set(key, { kind, node: amount.node, amounts: [] });
    lines.get(key).amounts.push(amount);
  }
  for (const node of hidden) lines.set(node, { kind: "private", node, amounts: [] });
  return lines;
}

export class Allocation {
  update(state) {
    const [shown, found] = [JSON.stringify(state.summary.amounts) + state.summary.private, linesOf(state.summary)];
    if (shown === this.shown) return;
    const [keys, lines] = [String([...found.keys()]), [...found.values()]];
    if (keys !== this.keys) { // a node has joined, retired or rejoined
      this.views = lines.map((line) => KINDS[line.kind](line));
      byId("allocation").replaceChildren(...this.views.map(({ root }) => root));
    }
    Object.assign(this, { shown, keys });
    setText(byId("amounts-title"), Object.keys(state.integer).length ? "Who does what" : "Allocation");
    const length = ({ kind, amounts }) => (kind === "parts" ? sum(amounts.map(({ values }) => Math.abs(values[0]))) : 0);
    const context = { longest: Math.max(0, ...lines.map(length)) || 1, colourOf: colours(state) };
    lines.forEach(({ amounts }, index) => this.views[index].fill(amounts, context));
  }
}
