// Polls the observer, and hands each state to the parts of the page.

import { Allocation, Rows } from "./amounts.js";
import { Charts } from "./charts.js";
import { byId, element, number, onSubmit, setText } from "./dom.js";
import { Graph } from "./graph.js";
import { Inspector } from "./inspector.js";
import { command, get } from "./server.js";

const POLL_MS = 250;
const KKT_NOTE = "The problem may not be convex, so this is a KKT point.";

function build(team, state) {
  document.title = `${team.name} · coalloc`;
  setText(byId("name"), team.name);
  byId("law").replaceChildren(...team.laws.map((law) => element("option", { value: law }, law)));
  byId("law").value = state.settings.law;
  onSubmit(byId("restart"), () => command({ op: "restart", law: byId("law").value, pace: byId("pace").value }));
  const inspector = new Inspector();
  const graph = new Graph(team, state, (choice) => inspector.select(choice));
  return { team, inspector, graph, charts: new Charts(team), rows: new Rows(team, state), allocation: new Allocation() };
}

function showVerdict(status, reason) {
  setText(byId("status"), status);
  setText(byId("reason"), reason);
  byId("status").className = `pill ${status}`;
  document.body.classList.toggle("offline", status === "offline");
}

function showFigures(state, rate) {
  const figures = {
    law: state.settings.law,
    cost: number(state.cost, 6),
    W: number(state.w, 2),
    violation: number(state.violation, 2),
    rounds: state.rounds.toLocaleString("en"),
    "frames/s": Math.round(rate).toLocaleString("en"),
  };
  const pair = ([term, value]) => element("div", {}, element("dt", {}, term), element("dd", {}, value));
  byId("figures").replaceChildren(...Object.entries(figures).map(pair));
}

let page;

async function refresh() {
  const state = await get("/api/state");
  page ??= build(await get("/api/team"), state);
  if (state.instance !== page.team.instance) return location.reload();
  const reason = state.reason ?? (state.convex ? "The nodes' own allocation is the central optimum." : KKT_NOTE);
  showVerdict(state.status, state.broker_connected ? reason : `The observer has lost the broker; ${reason}`);
  page.graph.update(state, page.inspector.selection);
  page.inspector.show(state);
  page.rows.update(state);
  page.allocation.update(state);
  showFigures(state, page.graph.rate);
  await Promise.all([page.charts.update(state), page.inspector.fetchFrames()]);
}

for (;;) {
  try {
    await refresh();
  } catch (error) {
    console.error(error);
    showVerdict("offline", "The observer does not answer. What you see is its last state.");
  }
  await new Promise((resolve) => setTimeout(resolve, document.hidden ? 8 * POLL_MS : POLL_MS));
}
