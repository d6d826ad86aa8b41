// The rows that the plan misses, and pays their penalty for.

import { byId, element, number } from "./dom.js";

export class Shortfall {
  update({ summary: { shortfalls }, timeline }) {
    const lines = shortfalls.map(({ name, places, total, unit }) => [name, timeline.where(places), `${number(total)} ${unit ?? ""}`.trim()]);
    if (JSON.stringify(lines) === this.shown) return;
    this.shown = JSON.stringify(lines);
    byId("shortfall").hidden = !lines.length;
    const line = ([name, where, total]) =>
      element("li", {}, element("span", {}, element("b", {}, name), ` ${where}`), element("span", {}, `by ${total}`));
    byId("missed").replaceChildren(...lines.map(line));
  }
}
