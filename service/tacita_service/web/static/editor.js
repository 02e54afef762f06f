// Registers a new model, or changes, copies, clears or deletes an existing one.
// Every change names the version that it expects to find, so none overwrites work that the user has not seen.

import { linkTo } from "./address.js";
import { describe, modelPath, request } from "./api.js";
import { CodeArea } from "./code.js";
import { element, notice, question, show } from "./dom.js";
import { draftOf, dropDraft, keepDraft } from "./drafts.js";
import { isModelFile, stemOf } from "./drop.js";
import { waysOn } from "./trouble.js";

const STARTER = `description: The level of a tank that leaks at an unknown rate.
time: {unit: min, start: 0}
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
const TABLE = /\.(csv|tsv|xlsx?|parquet|jsonl|ndjson|gz)$/i;

let dropped = [];

/** Opens the editor on files: that of a model, or without a name that for a new one. */
export function startFrom(files, name) {
  dropped = files;
  location.hash = name ? `${linkTo(name)}/edit` : "#/new";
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
  /** `stored` is `{source, etag}`, without an `etag` if nothing is registered. */
  constructor(name, stored, signal) {
    Object.assign(this, { name, stored, signal, parts: show("editor-view") });
    const { parts } = this;
    this.code = new CodeArea(parts.source, parts.lines);
    this.home = name ? linkTo(name) : "#/";
    parts.form.addEventListener("input", () => this.edited());
    parts.form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!parts.register.disabled) this.register();
    });
    parts.form.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) parts.form.requestSubmit();
    });
    parts.cancel.href = this.home;
    parts.cancel.addEventListener("click", (event) => {
      if (!draftOf(name)) return;
      event.preventDefault();
      this.ask("degraded", "Discard your changes?", { Discard: () => this.leave(this.home) }, "Keep editing");
    });
    if (name) this.showAsExisting();
    const draft = draftOf(name);
    this.show(draft ?? this.unedited());
    if (draft) this.offerUndo("These are your unsaved changes.", { "Discard them": this.unedited() });
  }

  unedited() {
    // A text area has only line feeds.
    return { name: this.name ?? "", text: this.stored.source.replace(/\r\n?/g, "\n"), etag: this.stored.etag };
  }

  current() {
    return { name: this.parts.name.value, text: this.code.text, etag: this.etag };
  }

  show({ name, text, etag }) {
    [this.parts.name.value, this.code.text, this.etag] = [name, text, etag];
    this.edited();
  }

  edited() {
    const { parts } = this;
    const [now, before] = [this.current(), this.unedited()];
    if (now.text === before.text && now.name === before.name) dropDraft(this.name);
    else keepDraft(this.name, now);
    const isCopy = Boolean(this.name) && now.name !== this.name;
    parts.register.textContent = isCopy ? "Save a copy" : "Register";
    parts.hint.textContent = isCopy ? `Another name makes a copy without readings. ${this.name} stays as it is.` : "";
  }

  showAsExisting() {
    const { parts, name } = this;
    parts.title.textContent = `Edit ${name}`;
    parts.delete.hidden = parts.clear.hidden = !this.stored.etag;
    const headers = () => ({ "If-Match": this.stored.etag });
    parts.delete.addEventListener("click", () => {
      const remove = () => this.change(name, { method: "DELETE", headers: headers() }, () => this.leave("#/"));
      this.ask(
        "lost",
        `Delete ${name}, with all its observations and estimates? This cannot be undone.`,
        { Delete: remove },
        "Keep it",
      );
    });
    parts.clear.addEventListener("click", () => {
      const options = { method: "PUT", query: { history: "drop" }, headers: headers(), body: this.stored.source };
      const cleared = (etag) => {
        if (this.etag === this.stored.etag) this.show({ ...this.current(), etag });
        if (!this.signal.aborted) location.assign(this.home);
      };
      const clear = () => this.change(name, options, cleared);
      this.ask(
        "lost",
        `Forget all observations and estimates of ${name}? This cannot be undone.`,
        { Clear: clear },
        "Keep them",
      );
    });
  }

  ask(tone, text, choices = {}, refusal) {
    const { message } = this.parts;
    message.replaceChildren(
      question(tone, text, { ...choices, ...(refusal && { [refusal]: () => message.replaceChildren() }) }),
    );
    message.scrollIntoView({ block: "nearest" });
  }

  /** Says why the text is what it is, with a button for each other state. Taking one can be undone in turn. */
  offerUndo(text, states) {
    const take = (state) => () => {
      const before = this.current();
      this.show(state);
      this.offerUndo("The text was replaced.", { Undo: before });
    };
    const choices = Object.fromEntries(Object.entries(states).map(([label, state]) => [label, take(state)]));
    this.parts.origin.replaceChildren(question("new", text, choices));
  }

  /** Opens the first model file, and says what is to become of each other file. */
  async take(files) {
    const opened = files.find(isModelFile) ?? files.find((file) => !TABLE.test(file.name));
    const explain = (file) => {
      if (TABLE.test(file.name))
        return notice("degraded", `${file.name} is a table. Register its model first, then drop the table on it.`);
      return notice("degraded", `${file.name} was not opened: the editor holds one model.`, {
        "Open it instead": () => this.take([file]),
      });
    };
    this.parts.message.replaceChildren(...files.filter((file) => file !== opened).map(explain));
    if (!opened) return;
    const [text, before, hadEdits] = [await decode(opened), this.current(), draftOf(this.name)];
    this.show({ ...before, text, name: before.name || stemOf(opened).replace(/[^\w.-]+/g, "-") });
    if (hadEdits) this.offerUndo(`${opened.name} has replaced your unsaved changes.`, { Undo: before });
  }

  register(history) {
    if (!this.parts.form.reportValidity()) return;
    const { name, text, etag } = this.current();
    const headers = {
      "Content-Type": "application/yaml",
      ...(name === this.name && etag ? { "If-Match": etag } : { "If-None-Match": "*" }),
    };
    this.change(name, { method: "PUT", query: { history }, headers, body: text, isSave: true }, () =>
      this.leave(linkTo(name)),
    );
  }

  leave(next) {
    dropDraft(this.name);
    if (!this.signal.aborted) location.hash = next;
  }

  /** Makes the request, then calls `done` with the new `etag` or shows what was wrong. */
  async change(name, options, done) {
    const { register, message, source } = this.parts;
    register.disabled = source.readOnly = true;
    message.replaceChildren(
      ...(options.query?.history === "refilter" ? [notice("new", "Filtering the observations again…")] : []),
    );
    try {
      done(await request(modelPath(name), options, (response) => response.headers.get("ETag")));
    } catch (problem) {
      await this.explain(name, problem, options, () => this.change(name, options, done));
    } finally {
      register.disabled = source.readOnly = false;
    }
  }

  async explain(name, problem, { query, isSave }, again) {
    if (problem.code === "model_exists") {
      this.parts.name.focus();
      return this.ask("lost", `The name ${name} is taken by another model. Choose a different one.`);
    }
    if (problem.code === "model_changed") return this.reconcile(again, isSave);
    const histories = { "Filter them again": "refilter", "Keep the estimate": "continue", "Drop them": "drop" };
    const others = Object.entries(histories).filter(([, history]) => history !== query?.history);
    const choices = Object.fromEntries(others.map(([label, history]) => [label, () => this.register(history)]));
    if (problem.code === "model_differs") {
      return this.ask(
        "degraded",
        `${name} is registered with other equations. What should happen to its observations?`,
        choices,
      );
    }
    if (problem.code === "conflict" && isSave) return this.ask("lost", problem.message, choices);
    const line = problem.details?.line;
    this.ask(
      "lost",
      line ? `Line ${line}: ${problem.message.replace(/^\S*?\d+: /, "")}` : problem.message,
      waysOn(problem, again),
    );
    if (line) this.code.mark(line);
  }

  /** Someone else has changed the model. Shows theirs, so that the user can choose or merge. */
  async reconcile(again, isSave) {
    const { name, parts } = this;
    const mine = this.current();
    try {
      this.stored = await storedModel(name, this.signal);
    } catch (problem) {
      return this.ask("lost", problem.message, waysOn(problem, again));
    }
    const { etag, source } = this.stored;
    const overwrite = () => {
      this.show({ ...this.current(), etag });
      this.register();
    };
    if (!etag)
      return this.ask("lost", `${name} was deleted while you were editing it.`, { "Register it anew": overwrite });
    const theirs = () => {
      this.show(this.unedited());
      parts.message.replaceChildren();
      this.offerUndo("This is the version that is registered now.", { "Back to mine": mine });
    };
    this.ask("lost", `${name} was changed elsewhere after you opened it, so nothing was done. It now reads as below.`, {
      "Take that version": theirs,
      ...(isSave && { "Overwrite it with mine": overwrite }),
    });
    parts.message.append(element("pre", { class: "card theirs" }, source));
  }
}

function storedModel(name, signal) {
  return describe(name, signal).catch((problem) =>
    problem.code === "no_model" ? { source: STARTER } : Promise.reject(problem),
  );
}

export async function editModel(name, signal) {
  const editor = new Editor(name, name ? await storedModel(name, signal) : { source: STARTER }, signal);
  if (dropped.length) editor.take(dropped);
  dropped = [];
  return { invitation: "Drop a model file to open it", take: (files) => editor.take(files) };
}
