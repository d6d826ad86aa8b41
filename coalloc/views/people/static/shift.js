// The present step of a shift, and how tired the model takes its person to be.

import { amount, copyOf, didForm, number, say } from "./common.js";

export class Present {
  constructor(series) {
    this.root = copyOf("present");
    this.blocks = series.map((part) => {
      const block = copyOf("present-part");
      block.append(didForm(part, () => this.timeline));
      return block;
    });
    this.root.append(...this.blocks);
  }

  show({ series, timeline }) {
    const { now } = timeline;
    this.timeline = timeline;
    this.root.querySelector(".total").textContent = timeline.where([now]) + (timeline.hasTimes ? "" : ` · ${timeline.length}`);
    series.forEach(({ title, unit, work, done }, index) => {
      const find = (selector) => this.blocks[index].querySelector(selector);
      say(find(".amount"), amount(work[now], unit));
      say(find(".what"), title === unit || (unit && series.length === 1) ? "" : title);
      const isLast = now + 1 === work.length;
      const last = timeline.rolling ? "" : "This is the last step.";
      say(find(".next"), isLast ? last : `Next: ${amount(work[now + 1], unit)}, ${timeline.hasTimes ? "from" : "in"} ${timeline.name(now + 1)}`);
      say(find(".reported"), done === null ? "" : `You reported ${amount(done, unit)}. It counts when this step ends.`);
    });
  }
}

export class Fatigue {
  constructor() {
    this.root = copyOf("fatigue");
  }

  show({ fatigue: { now, levels, limits }, timeline }) {
    const from = Math.min(timeline.present ?? 0, levels.length - 1);
    const share = (level, place) => (limits[place] > 0 ? Math.round((100 * level) / limits[place]) : level > 0 ? 100 : 0);
    const ahead = levels.map(share).slice(from);
    const peak = Math.max(...ahead);
    const [later, bar] = this.root.querySelectorAll(".bar");
    bar.style.width = `${Math.min(share(now, from), 100)}%`;
    later.style.width = `${timeline.isOver ? 0 : Math.min(peak, 100)}%`;
    this.root.classList.toggle("over", share(now, from) > 100);
    say(this.root.querySelector(".total"), `${share(now, from)}% of your limit`);
    const worst = from + ahead.indexOf(peak);
    const when = timeline.hasTimes ? `at ${timeline.label(worst + 1)}` : `after ${timeline.name(worst)}`;
    const outlook = timeline.isOver ? "" : ` On this plan it peaks at ${peak}%, ${when}.`;
    say(this.root.querySelector(".note"), `The model puts it at ${number(now)} of ${number(limits[from])}.${outlook}`);
  }
}
