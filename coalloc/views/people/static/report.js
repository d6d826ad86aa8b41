// A report of every part and step at once, which is what a proxy learns from.

import { copyOf, send } from "./common.js";
import { withUnit } from "./timeline.js";

export class Report {
  constructor(parts) {
    this.root = copyOf("report");
    const form = this.root.querySelector("form");
    const inputs = [];
    this.labels = parts.map(({ places }) =>
      places.map((place) => {
        const [label, text, input] = ["label", "span", "input"].map((tag) => document.createElement(tag));
        inputs[place] = Object.assign(input, { type: "number", inputMode: "decimal", step: "any", required: true });
        label.append(text, input);
        form.firstChild.append(label);
        return text;
      }),
    );
    form.onsubmit = async (event) => {
      event.preventDefault();
      const did = inputs.map((input) => input.valueAsNumber);
      if (await send("report", { did }, form.querySelector("button"))) form.reset();
    };
  }

  show({ parts, timeline }) {
    parts.forEach(({ title, unit, is_series: isSeries }, index) =>
      this.labels[index].forEach((text, place) => {
        text.textContent = withUnit(title, unit) + (isSeries ? `, ${timeline.name(place)}` : "");
      }),
    );
  }
}
