// What the parts of a person's page share. Text always goes in as text, so neither a name nor an answer is ever markup.

export const byId = (id) => document.getElementById(id);
export const copyOf = (id) => byId(id).content.firstElementChild.cloneNode(true);
export const number = (value) => String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
export const amount = (value, unit) => number(value) + (unit ? ` ${unit}` : "");

// A screen reader announces each change, so text that is the same is left alone.
export function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
  node.hidden = !text;
}

let toastTimer;

// Resolves to whether the request was taken.
export async function send(what, body, button) {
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
  document.dispatchEvent(new Event("sent"));
  return !reply.error;
}

// The step that the page showed goes with a request, so that one which comes too late is not taken for the next step.
export const shownStep = (timeline) => (timeline.hasClock ? { step: timeline.first + timeline.present } : {});

// A form for what was done of one part. For a series, `timeline` gives the one that is on show.
export function didForm({ part, title }, timeline) {
  const form = copyOf("did");
  const input = form.querySelector("input");
  input.setAttribute("aria-label", `What you did of ${title}`);
  if (!timeline) form.querySelector("button").textContent = "Report as final";
  form.onsubmit = async (event) => {
    event.preventDefault();
    const body = { done: { [part]: input.valueAsNumber }, ...(timeline ? shownStep(timeline()) : {}) };
    if (await send("done", body, form.querySelector("button"))) form.reset();
  };
  return form;
}
