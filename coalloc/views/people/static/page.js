// A person's page. Text always goes in as text, so neither a name nor an answer is ever markup.

const POLL_MS = 1000;
const STATES = {
  waiting: "Your work is being planned.",
  current: "This is the work expected of you.",
  moving: "The plan is being redone. This is the last one.",
  curtailed: "Your work has been cut to fit a limit. Do no more than this until the new plan comes.",
  incomplete: "The team is incomplete: part of it has stopped or cannot be reached. Keep to this work, but it may change.",
  impossible: "The team cannot meet all its limits, so there is no new plan. Keep to this work. Tell the organiser, or raise your limit if you can.",
  retired: "You have been taken off the team. No work is expected of you.",
  silent: "The planner cannot be reached. This plan may be out of date.",
  offline: "There is no connection. This plan may be out of date.",
};

const byId = (id) => document.getElementById(id);
const copyOf = (id) => byId(id).content.firstElementChild.cloneNode(true);
const number = (value) => String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
// A node that names no parts has them numbered.
const title = (part, count) => (!/^\d+$/.test(part) ? part : count > 1 ? `part ${part}` : "work");

let toastTimer;

async function send(what, body, button) {
  let reply = { error: "There was no answer. Check the page before you try again." };
  button.disabled = true;
  try {
    const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    reply = await (await fetch(what, { ...options, signal: AbortSignal.timeout(30000) })).json();
  } catch {
    // The reply above says so.
  }
  button.disabled = false;
  Object.assign(byId("toast"), { textContent: reply.error ?? reply.done, className: reply.error ? "error" : "", hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), reply.error ? 10000 : 4000);
  await refresh();
  return !reply.error;
}

// One part, or one series, with its limit.
class Card {
  constructor({ part, is_series: isSeries, work }, count) {
    this.root = copyOf("card");
    const find = (this.find = (selector) => this.root.querySelector(selector));
    find(".part").textContent = title(part, count);
    this.steps = work.map((_, step) => {
      const line = copyOf("step");
      Object.assign(line.querySelector(".when"), { textContent: `step ${step}`, hidden: !isSeries });
      return line;
    });
    find(".steps").append(...this.steps);
    const [input, when] = [find("input"), find("select")];
    input.setAttribute("aria-label", `Limit on ${title(part, count)}`);
    when.append(new Option("all steps", part), ...work.map((_, step) => new Option(`step ${step}`, `${part}@${step}`)));
    when.hidden = find(".total").hidden = !isSeries;
    find("form").onsubmit = async (event) => {
      event.preventDefault();
      if (await send("limit", { part: when.value, limit: input.valueAsNumber }, find("form button"))) input.value = "";
    };
    find("p button").onclick = (event) => send("limit", { part, limit: null }, event.target);
  }

  show({ work, limit, usual }, scale) {
    const share = (value) => `${(100 * Math.max(value, 0)) / scale}%`;
    const lowered = limit.map((most, step) => (most ?? Infinity) < (usual[step] ?? Infinity));
    this.steps.forEach((line, step) => {
      const [bar, mark] = line.querySelectorAll("i");
      bar.style.width = share(work[step]);
      mark.style.left = share(limit[step]);
      mark.hidden = limit[step] === null || limit[step] > scale;
      mark.classList.toggle("lowered", lowered[step]);
      line.querySelector("b").textContent = number(work[step]);
    });
    const [limits, usuals] = [limit, usual].map((values) => [...new Set(values)]);
    this.find(".total").textContent = `${number(work.reduce((sum, value) => sum + value))} in all`;
    this.find("input").placeholder = limits.length === 1 ? (limits[0] ?? "") : "";
    this.find("p").hidden = !lowered.includes(true);
    const before = usuals.length > 1 ? "" : usuals[0] === null ? " It is usually open." : ` It is usually ${usuals[0]}.`;
    this.find("p span").textContent = `Your limit is lowered.${before}`;
  }
}

function buildReport(parts) {
  const inputs = [];
  for (const { part, is_series: isSeries, places } of parts) {
    places.forEach((place, step) => {
      const [label, input] = ["label", "input"].map((tag) => document.createElement(tag));
      inputs[place] = Object.assign(input, { type: "number", inputMode: "decimal", step: "any", required: true });
      label.append(title(part, parts.length) + (isSeries ? `, step ${step}` : ""), input);
      byId("did").append(label);
    });
  }
  byId("reporting").hidden = false;
  byId("report").onsubmit = async (event) => {
    event.preventDefault();
    const did = inputs.map((input) => input.valueAsNumber);
    if (await send("report", { did }, byId("report").querySelector("button"))) byId("report").reset();
  };
}

// A screen reader announces each change, so text that is the same is left alone.
function say(node, text) {
  if (node.textContent !== text) Object.assign(node, { textContent: text, hidden: !text });
}

function showState(kind, text, reason) {
  byId("state").className = kind;
  say(byId("state").firstChild, text);
  say(byId("reason"), reason ? `Reason: ${reason}.` : "");
}

function showShortfall(rows) {
  const missed = rows.map(({ name, total, where }) => `${name} by ${number(total)}${where && ` in all, in ${where}`}`);
  say(byId("shortfall"), missed.length ? `This plan misses a limit of yours: ${missed.join("; ")}.` : "");
}

let cards = [];

function show({ name, team, state, reason, shortfall, parts }) {
  document.title = `${name} · ${team}`;
  byId("name").textContent = name;
  byId("team").textContent = team;
  showState(state, STATES[state], reason);
  showShortfall(state === "retired" ? [] : shortfall);
  if (!cards.length && parts.length) {
    cards = parts.map((part) => new Card(part, parts.length));
    byId("parts").append(...cards.map(({ root }) => root));
    buildReport(parts);
  }
  byId("parts").hidden = state === "retired";
  // A limit far above the work would squeeze the bars, so it is left off the end.
  const most = Math.max(0, ...parts.flatMap(({ work }) => work));
  const limits = parts.flatMap(({ limit }) => limit).filter((value) => !most || value <= 4 * most);
  parts.forEach((part, index) => cards[index].show(part, 1.05 * Math.max(most, ...limits) || 1));
}

async function refresh() {
  try {
    const reply = await (await fetch("work", { signal: AbortSignal.timeout(10000) })).json();
    if (reply.error) showState("unknown", reply.error);
    else show(reply);
  } catch {
    showState("offline", STATES.offline);
  }
}

for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, document.hidden ? 5 * POLL_MS : POLL_MS));
}
