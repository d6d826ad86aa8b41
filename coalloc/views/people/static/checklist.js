// A person's tasks, to tick off or to decline.

import { copyOf, say, send } from "./common.js";

const NOTES = { open: "", done: "Done", declined: "You can't do this", missed: "Not done", other: "" };

function standing({ done, work: [work], limit: [limit] }) {
  if (done !== null) return done ? "done" : "missed";
  return limit < 1 ? "declined" : work > 0.5 ? "open" : "other";
}

export class Checklist {
  constructor(tasks) {
    this.root = copyOf("checklist");
    this.lines = tasks.map(({ part, title }) => {
      const line = copyOf("task");
      line.querySelector("b").textContent = title;
      const [done, decline, restore] = line.querySelectorAll("button");
      done.onclick = () => send("done", { done: { [part]: 1 } }, done);
      decline.onclick = () => send("limit", { part, limit: 0 }, decline);
      restore.onclick = () => send("limit", { part, limit: null }, restore);
      for (const button of [done, decline, restore]) button.setAttribute("aria-label", `${button.textContent}: ${title}`);
      return line;
    });
  }

  show({ tasks }) {
    const standings = tasks.map(standing);
    if (String(standings) === this.shown) return; // a button that is moved under the finger loses its tap
    this.shown = String(standings);
    const find = (selector) => this.root.querySelector(selector);
    const count = (kind) => standings.filter((one) => one === kind).length;
    this.lines.forEach((line, index) => {
      const kind = standings[index];
      const [done, decline, restore] = line.querySelectorAll("button");
      line.className = `task ${kind}`;
      say(line.querySelector("small"), NOTES[kind]);
      done.hidden = decline.hidden = !["open", "other"].includes(kind);
      restore.hidden = kind !== "declined";
      find(kind === "other" ? ".others" : ".mine").append(line);
    });
    find(".total").textContent = count("open") ? `${count("open")} to do` : "nothing to do";
    find("summary").textContent = `Not planned for you (${count("other")})`;
    find("details").hidden = !count("other");
  }
}
