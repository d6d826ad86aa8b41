// A series of rows over its steps: its use stacked by node against its limit, and its price.

import { byId, Field, offer, SENSES, setText } from "./dom.js";
import { AXIS, colours, plain, plot } from "./plots.js";
import { command, toast } from "./server.js";
import { withUnit } from "./timeline.js";

const INK = "#1b2230";

const allSeries = (state) => state.summary.rows.filter((row) => row.is_series);

// A line that is level across each step.
function stairs(values, name, color, more) {
  const x = values.flatMap((_, step) => [step - 0.5, step + 0.5]);
  const y = values.flatMap((value) => [value, value]);
  return { x, y, name, mode: "lines", line: { color, width: 2 }, hovertemplate: "%{y:.4g}", ...more };
}

export class Schedule {
  constructor(state) {
    const series = allSeries(state);
    byId("schedule").hidden = !series.length;
    offer(byId("series"), series.map(({ name }, index) => [name, index]));
    byId("series").onchange = byId("step").onchange = () => this.update(this.state);
    this.field = new Field(byId("series-values"), (input) => this.setLimit(input.value));
  }

  setLimit(entry) {
    const words = entry.split(/[\s,;[\]]+/).filter(Boolean);
    const wrong = words.find((word) => !Number.isFinite(Number(word)));
    if (wrong) return toast(`${wrong} is not a number. Give one number, or one for each step.`, true);
    const [step, limits] = [byId("step").value, words.map(Number)];
    const name = step === "" ? this.row.name : `${this.row.name}@${step}`;
    command({ op: "set", limits: { [name]: limits.length === 1 ? limits[0] : limits } });
  }

  update(state) {
    const [before, row] = [this.row, allSeries(state)[byId("series").value]];
    if (!row) return;
    const { timeline } = state;
    const moment = String([timeline.first, timeline.present]);
    const hasMoved = moment !== this.moment;
    Object.assign(this, { state, row, moment });
    if (row.name !== before?.name || hasMoved) {
      // A limit in the past binds nothing.
      const open = [...row.limit.keys()].filter((step) => !row.past[step]);
      offer(byId("step"), [["all steps", ""], ...open.map((step) => [timeline.name(step), step])]);
      byId("series-limit").hidden = !open.length;
      byId("series-values").setAttribute("aria-label", `Limit of ${row.name}`);
      setText(byId("series-sense"), SENSES[row.sense]);
    }
    const step = byId("step").value;
    const limits = step !== "" ? [row.limit[step]] : new Set(row.limit).size > 1 ? row.limit : [row.limit[0]];
    this.field.show(limits.join(", "), `${row.name} ${byId("step").selectedOptions[0].text}`);
    if (JSON.stringify(row) !== JSON.stringify(before) || hasMoved) this.draw(row, timeline, colours(state));
  }

  draw(row, timeline, colourOf) {
    const places = [...row.limit.keys()];
    const customdata = places.map((place) => timeline.name(place));
    const layers = Object.entries(row.by_node);
    const bars = layers.map(([name, y]) => ({
      type: "bar", y, name: plain(name), showlegend: row.named.includes(name),
      marker: { color: colourOf(name) }, customdata, hovertemplate: "%{customdata}: %{y:.4g}",
    }));
    const lines = [
      stairs(row.limit, `limit (${row.sense.replace("_", " ")})`, INK),
      stairs(row.price, "price", "#d92d43", { yaxis: "y2", fill: "tozeroy", fillcolor: "#d92d4318", showlegend: false }),
    ];
    // With layers on both sides of 0, the top of the stack is not the use.
    const signs = new Set(layers.flatMap(([, values]) => values.filter(Boolean).map(Math.sign)));
    const marker = { color: "white", size: 7, line: { color: INK, width: 1.5 } };
    if (signs.size > 1) lines.push({ y: row.use, name: "net use", mode: "markers", marker, hovertemplate: "%{y:.4g}" });
    const steps = row.limit.length;
    const panel = byId("chart-schedule");
    const ticks = places.filter((place) => place % Math.ceil(steps / (timeline.hasTimes ? 8 : 24)) === 0);
    // A number names a whole step, and a time the moment at which it begins.
    const labels = { tickvals: ticks.map((place) => place - (timeline.hasTimes ? 0.5 : 0)), ticktext: ticks.map((place) => timeline.label(place)) };
    const band = { type: "rect", layer: "below", x0: timeline.now - 0.5, x1: timeline.now + 0.5, yref: "paper", y0: 0, y1: 1, fillcolor: "#fde68ab0", line: { width: 0 } };
    plot(panel, [...bars, ...lines], {
      barmode: "relative",
      bargap: 0.12,
      shapes: timeline.now === null ? [] : [band],
      margin: { l: 44, r: 8, t: 4, b: 22 },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", itemclick: false, itemdoubleclick: false },
      xaxis: { ...AXIS, anchor: "y2", range: [-0.5, steps - 0.5], showgrid: false, ...labels, title: { text: timeline.hasTimes ? "time" : "step", standoff: 2 } },
      yaxis: { ...AXIS, domain: [0.3, 1], title: { text: plain(withUnit("use", row.unit)) } },
      yaxis2: { ...AXIS, domain: [0, 0.23], title: { text: "price" }, rangemode: "tozero", nticks: 4, exponentformat: "e" },
    });
    panel.removeAllListeners("plotly_click");
    panel.on("plotly_click", ({ points: [{ x, pointIndex, data }] }) => {
      const step = data.mode === "lines" ? pointIndex >> 1 : x;
      if (row.past[step]) return;
      byId("step").value = step;
      byId("step").dispatchEvent(new Event("input"));
      this.update(this.state);
      byId("series-values").select();
    });
  }
}
