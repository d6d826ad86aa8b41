// Polls the observer, and hands each state to the parts of the page.

import { Allocation } from "./allocation.js";
import { Charts } from "./charts.js";
import { byId, element, onSubmit, setText } from "./dom.js";
import { Graph } from "./graph.js";
import { Inspector } from "./inspector.js";
import { Rows } from "./rows.js";
import { Schedule } from "./schedule.js";
import { command, get } from "./server.js";
import { Shortfall } from "./shortfall.js";

const POLL_MS = 250;

function build(team, state) {
  document.title = `${team.name} · coalloc`;
  setText(byId("name"), team.name);
  byId("law").replaceChildren(...team.laws.map((law) => element("option", { value: law }, law)));
  byId("law").value = state.settings.law;
  onSubmit(byId("restart"), () => command({ op: "restart", law: byId("law").value, pace: byId("pace").value }));
  const [inspector, charts] = [new Inspector(), new Charts(team, state)];
  return { team, inspector, charts, panels: [new Schedule(state), new Rows(state), new Shortfall(), new Allocation()] };
}

// Whether the graph shows the nodes of this state. A node may join between the two requests.
async function followJoins(state) {
  const size = Object.keys(state.nodes).length;
  if (page.team.nodes.length < size) page.team = await get("/api/team");
  if (page.team.nodes.length !== size) return false;
  if (page.graph?.nodes.length !== size) {
    page.graph?.close();
    page.graph = new Graph(page.team, state, (choice) => page.inspector.select(choice));
  }
  return true;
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
    ...state.figures,
    rounds: state.rounds.toLocaleString("en"),
    "frames/s": Math.round(rate).toLocaleString("en"),
  };
  if (figures.cost) delete figures["KKT residual"]; // there is room for it only in the cost's place
  const pair = ([term, value]) => element("div", {}, element("dt", {}, term), element("dd", {}, value));
  byId("figures").replaceChildren(...Object.entries(figures).map(pair));
}

let page;

async function refresh() {
  const state = await get("/api/state");
  page ??= build(await get("/api/team"), state);
  if (state.instance !== page.team.instance) return location.reload();
  if (!(await followJoins(state))) return;
  const lost = state.broker_connected ? null : "The observer has lost the broker";
  const said = [lost, state.reason, ...state.remarks, ...state.warnings].filter(Boolean);
  showVerdict(state.status, said.map((text) => (text.endsWith(".") ? text : `${text}.`)).join(" "));
  page.graph.update(state, page.inspector.selection);
  page.inspector.show(state);
  for (const panel of page.panels) panel.update(state);
  showFigures(state, page.graph.rate);
  await Promise.all([page.charts.update(state), page.inspector.fetchFrames()]);
}

for (;;) {
  const began = performance.now();
  try {
    await refresh();
  } catch (error) {
    console.error(error);
    showVerdict("offline", "The observer does not answer. What you see is its last state.");
  }
  // A large team is slow to draw, and the browser often shares its cores with the nodes.
  const rest = Math.min(Math.max(POLL_MS, 2 * (performance.now() - began)), 8 * POLL_MS);
  await new Promise((resolve) => setTimeout(resolve, document.hidden ? 8 * POLL_MS : rest));
}
