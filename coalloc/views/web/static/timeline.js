// What the steps in view are called, as in presentation/timeline.py, but in the browser's own time zone.

const DAY = 86400;

export class Timeline {
  constructor(data) {
    Object.assign(this, data);
    this.hasClock = this.present !== null;
    this.hasTimes = this.start !== null;
    this.isOver = this.present === this.steps;
    this.now = this.isOver ? null : this.present;
    const span = this.steps * this.seconds;
    const day = span > 7 * DAY ? { day: "numeric", month: "short" } : span > DAY ? { weekday: "short" } : {};
    const second = this.seconds % 60 ? { second: "2-digit" } : {};
    this.format = new Intl.DateTimeFormat("en-GB", { ...day, hour: "2-digit", minute: "2-digit", ...second });
  }

  label(place) {
    const step = this.first + place;
    return this.hasTimes ? this.format.format(1000 * (this.start + step * this.seconds)) : String(step);
  }

  // The label, with a word in front of a bare number.
  name(place) {
    return (this.hasTimes ? "" : "step ") + this.label(place);
  }

  // Rising places, as "steps 2–5, 9". Times run to the end of their last step.
  where(places) {
    const runs = [];
    for (const place of places) {
      if (runs.at(-1)?.last === place - 1) runs.at(-1).last = place;
      else runs.push({ first: place, last: place });
    }
    const texts = runs.map(({ first, last }) => {
      const end = this.hasTimes ? last + 1 : last;
      return first === end ? this.label(first) : `${this.label(first)}–${this.label(end)}`;
    });
    const word = this.hasTimes || !places.length ? "" : places.length > 1 ? "steps " : "step ";
    return word + texts.join(", ");
  }

  get length() {
    const [size, unit] = [[DAY, "d"], [3600, "h"], [60, "min"]].find(([size]) => this.seconds % size === 0) ?? [1, "s"];
    return `${this.seconds / size} ${unit}`;
  }
}

export const withUnit = (name, unit) => (unit && unit !== name ? `${name} (${unit})` : name);
