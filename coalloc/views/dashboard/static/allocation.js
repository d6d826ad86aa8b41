// What each node does: its tasks, its single parts as one bar, and each of its series over the steps.

import { byId, element, number, percent, setText, shape } from "./dom.js";
import { colours } from "./plots.js";
import { withUnit } from "./timeline.js";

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
      amounts.forEach(({ part, unit, values: [value] }, slot) => {
        const piece = pieces[slot];
        piece.style.width = percent(Math.abs(value) / longest);
        Object.assign(piece, { title: `${withUnit(part, unit)}: ${number(value, 6)}`, className: value < 0 ? "negative" : "" });
        setText(piece.firstChild, part === String(slot) ? "" : part); // a part with no name goes by its number
        setText(piece.lastChild, number(value, 3));
      });
      // Amounts in different units have no sum.
      const [unit, ...others] = new Set(amounts.map(({ unit }) => unit));
      setText(total, others.length ? "" : `${number(sum(amounts.map(({ values }) => values[0])))} ${unit ?? ""}`.trim());
    };
    return { root: member("parts", [node], element("div", { class: "stack" }, ...pieces), total), fill };
  },

  series({ node, amounts: [{ part, unit, values }] }) {
    const [bars, hint, range] = [shape("path"), shape("title"), element("span")];
    const band = shape("rect", { class: "now", height: 1 });
    const picture = shape("svg", { viewBox: `0 0 ${values.length} 1`, preserveAspectRatio: "none" }, hint, band, bars);
    const fill = ([{ values }], { colourOf, now }) => {
      band.setAttribute("x", now ?? 0);
      band.setAttribute("width", now === null ? 0 : 1);
      const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
      const height = (value) => ((high - value) / (high - low || 1)).toFixed(3);
      bars.setAttribute("d", values.map((value, step) => `M${step + 0.06} ${height(0)}V${height(value)}h.88V${height(0)}z`).join(""));
      bars.setAttribute("fill", colourOf(node));
      setText(hint, values.map((value) => number(value)).join(", "));
      setText(range, [...new Set([Math.min(...values), Math.max(...values)].map((end) => number(end, 3)))].join(" to ") + (unit ? ` ${unit}` : ""));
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
    const { now } = state.timeline;
    const shown = JSON.stringify([state.summary.amounts, state.summary.private, now]);
    const found = linesOf(state.summary);
    if (shown === this.shown) return;
    const [keys, lines] = [String([...found.keys()]), [...found.values()]];
    if (keys !== this.keys) { // a node has retired or rejoined
      this.views = lines.map((line) => KINDS[line.kind](line));
      this.views.forEach(({ root }, index) => root.classList.toggle("person", state.summary.people.includes(lines[index].node)));
      byId("allocation").replaceChildren(...this.views.map(({ root }) => root));
    }
    Object.assign(this, { shown, keys });
    setText(byId("amounts-title"), Object.keys(state.integer).length ? "Who does what" : "Allocation");
    const length = ({ kind, amounts }) => (kind === "parts" ? sum(amounts.map(({ values }) => Math.abs(values[0]))) : 0);
    const context = { longest: Math.max(0, ...lines.map(length)) || 1, colourOf: colours(state), now };
    lines.forEach(({ amounts }, index) => this.views[index].fill(amounts, context));
  }
}
