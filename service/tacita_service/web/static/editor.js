// Registers a new model, or changes or deletes an existing one.

import { json, modelPath, request } from "./api.js";
import { CodeArea } from "./code.js";
import { linkTo, notice, show } from "./dom.js";

const STARTER = `description: The level of a tank that leaks at an unknown rate.
time: {unit: min}
parameters:
  leak: {median: 0.05, log_std: 1}   # It has a prior, so it is learned.
inputs:
  inflow: 0.1
states:
  level: {drift: inflow - leak * level, noise: 0.02, initial: {mean: 2, std: 1}}
sensors:
  gauge: {value: level, std: 0.1}
integrator: {step: 0.5}
`;

// Unregistered text, by model name, so that a look at another model loses no typing.
const drafts = new Map();
let dropped = null;

/** Opens the editor on a file. */
export function startFrom(file) {
  dropped = file;
  location.hash = "#/new";
}

async function decode(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

class Editor {
  constructor(name, source) {
    this.name = name;
    this.parts = show("editor-view");
    this.code = new CodeArea(this.parts.source, this.parts.lines);
    this.code.text = drafts.get(name) ?? source;
    this.parts.source.addEventListener("input", () => drafts.set(name, this.code.text));
    this.parts.cancel.addEventListener("click", () => drafts.delete(name));
    this.parts.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.register();
    });
    this.parts.form.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) this.parts.form.requestSubmit();
    });
    if (name) this.showAsExisting();
  }

  showAsExisting() {
    const { parts, name } = this;
    parts.title.textContent = `Edit ${name}`;
    parts.name.value = name;
    parts.cancel.href = linkTo(name);
    parts.delete.hidden = false;
    parts.delete.addEventListener("click", () => {
      const question = `Delete ${name}, with all its observations and estimates? This cannot be undone.`;
      this.say("lost", question, { Delete: () => this.change(name, { method: "DELETE" }, "#/") });
    });
  }

  say(tone, text, choices) {
    this.parts.message.replaceChildren(notice(tone, text, choices));
  }

  async load(file) {
    if (/\.(csv|tsv|xlsx)$/i.test(file.name)) {
      return this.say("degraded", `${file.name} is a table. Register its model first, then drop the table on it.`);
    }
    this.code.text = await decode(file);
    this.parts.name.value ||= file.name.replace(/\.[^.]*$/, "").replace(/[^\w.-]+/g, "-");
  }

  register(history) {
    if (!this.parts.form.reportValidity()) return;
    const name = this.parts.name.value;
    const headers = { "Content-Type": "application/yaml" };
    this.change(name, { method: "PUT", query: { history }, headers, body: this.code.text }, linkTo(name));
  }

  /** Makes the request, then goes to `next` or shows what was wrong. */
  async change(name, options, next) {
    this.parts.register.disabled = true;
    this.parts.message.replaceChildren();
    try {
      await request(modelPath(name), options);
      drafts.delete(this.name);
      location.hash = next;
    } catch (problem) {
      this.explain(name, problem, options);
    } finally {
      this.parts.register.disabled = false;
    }
  }

  explain(name, problem, { query }) {
    if (problem.status === 409 && !query?.history) {
      return this.say("degraded", `${name} is registered with other equations. What should happen to its observations?`, {
        "Filter them again": () => this.register("refilter"),
        "Keep the estimate": () => this.register("continue"),
        "Drop them": () => this.register("drop"),
      });
    }
    const line = problem.details?.line;
    this.say("lost", line ? `Line ${line}: ${problem.message.replace(/^\S*?\d+: /, "")}` : problem.message);
    if (line) this.code.mark(line);
  }
}

export async function editModel(name, signal) {
  const source = name ? (await json(modelPath(name), { signal })).source : STARTER;
  const editor = new Editor(name, source);
  if (dropped) editor.load(dropped);
  dropped = null;
  return { invitation: "Drop a model file to open it", take: (file) => editor.load(file), takesModels: true };
}
