// Each row's use against its limit, and the allocation.

import { byId, element, number, onSubmit, setText } from "./dom.js";
import { command } from "./server.js";

const SENSES = { at_most: "≤", at_least: "≥", equal: "=" };
const CLOSE = 1e-4;

const percent = (share) => `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;

export class Rows {
  constructor(team, state) {
    this.views = team.rows.map((name) => {
      const input = element("input", { type: "number", step: "any", required: "", "aria-label": `Limit of ${name}` });
      const form = element("form", {}, `${SENSES[state.rows[name].sense]} `, input, " ", element("button", {}, "Set"));
      onSubmit(form, () => command({ op: "set", limits: { [name]: input.valueAsNumber } }));
      const [figures, use, mark] = ["quiet", "use", "limit"].map((kind, index) => element(index ? "div" : "span", { class: kind }));
      const text = element("div", { class: "text", title: name }, element("b", {}, name), " ", figures);
      const root = element("div", {}, text, form, element("div", { class: "gauge" }, use, mark));
      return { name, root, input, figures, use, mark };
    });
    byId("rows").replaceChildren(...this.views.map(({ root }) => root));
  }

  update(state) {
    for (const view of this.views) {
      const { sense, limit, use, slack } = state.rows[view.name];
      const scale = 1.15 * Math.max(Math.abs(limit), Math.abs(use)) || 1;
      const binding = Math.abs(slack) <= CLOSE * scale;
      view.root.className = `row ${binding ? "binding" : slack < 0 || sense === "equal" ? "broken" : ""}`;
      view.use.style.width = percent(Math.abs(use) / scale);
      view.mark.style.left = percent(Math.abs(limit) / scale);
      setText(view.figures, `use ${number(use)} · price ${number(state.prices[view.name], 3)}`);
      if (view.limit !== limit) view.input.value = view.limit = limit; // otherwise the user may be typing
    }
  }
}

export class Allocation {
  build(members) {
    this.views = members.map(({ name, role, values }) => {
      const [pieces, total] = [values.map(() => element("span")), element("span")];
      const stack = element("div", { class: "stack" }, ...pieces);
      return { pieces, total, root: element("div", { class: `member ${role}` }, element("span", {}, name), stack, total) };
    });
    byId("allocation").replaceChildren(...this.views.map(({ root }) => root));
  }

  update(state) {
    const of = (role, group) => Object.entries(group).map(([name, values]) => ({ name, role, values }));
    const members = [...of("agent", state.x), ...of("human", state.y)];
    const names = String(members.map(({ name }) => name));
    if (names !== this.names) this.build(members); // a node has retired or rejoined
    this.names = names;
    const sum = (values) => values.reduce((total, value) => total + value, 0);
    const longest = Math.max(...members.map(({ values }) => sum(values.map(Math.abs)))) || 1;
    members.forEach(({ name, values }, index) => {
      const { pieces, total } = this.views[index];
      values.forEach((value, slot) => {
        const [piece, part, share] = [pieces[slot], state.parts[name][slot], Math.abs(value) / longest];
        piece.style.width = percent(share);
        Object.assign(piece, { title: `${part}: ${number(value, 6)}`, className: value < 0 ? "negative" : "" });
        setText(piece, share > 0.11 && part !== String(slot) ? part : "");
      });
      setText(total, number(sum(values)));
    });
  }
}
