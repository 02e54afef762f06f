// The frame around a model, a fleet or a member: its heading, uploads, and the poll that keeps it current.

import { linkTo } from "./address.js";
import { describe } from "./api.js";
import { Dashboard } from "./dashboard.js";
import { fill, notice, show } from "./dom.js";
import { draftOf } from "./drafts.js";
import { isModelFile, stemOf } from "./drop.js";
import { startFrom } from "./editor.js";
import { Fleet } from "./fleet.js";
import { report, watched } from "./freshness.js";
import { poll } from "./pace.js";
import { curlExample } from "./status.js";
import { waysOn } from "./trouble.js";
import { outcomesOf, upload } from "./upload.js";

const POLL_MS = 500;
const LONGEST_REST_MS = 4000;
// Working out a revised history may take the service's whole `wait_seconds`.
const PATIENCE_MS = 40_000;

class ModelView {
  #content = null;
  #contentEnd = new AbortController();

  constructor(name, key, signal) {
    Object.assign(this, { name, key, signal, parts: show("model-view") });
    const { parts } = this;
    parts.name.textContent = key ?? name;
    Object.assign(parts.edit, { href: `${linkTo(name)}/edit`, textContent: draftOf(name) ? "Edit (unsaved)" : "Edit" });
    if (key) Object.assign(parts.back, { href: linkTo(name), textContent: `‹ ${name}`, className: "back always" });
    if (key) parts.upload.textContent = "Upload to the fleet";
    this.outcomes = parts.message.appendChild(outcomesOf(name, signal));
    parts.upload.addEventListener("click", () => parts.file.click());
    parts.file.addEventListener("change", () => {
      this.take([...parts.file.files]);
      parts.file.value = "";
    });
    signal.addEventListener("abort", () => report(this, true));
    this.wake = poll(() => this.#update(), signal, POLL_MS, LONGEST_REST_MS);
  }

  moved() {
    this.#content?.moved();
    this.wake();
  }

  /** A model file opens in the editor, but not while that would hide what becomes of the others. */
  async take(files) {
    const edit = (file) => startFrom([file], stemOf(file) === this.name ? this.name : undefined);
    if (files.length === 1 && isModelFile(files[0])) return edit(files[0]);
    for (const file of files.filter(isModelFile)) {
      this.parts.message.append(
        notice("new", `${file.name} is a model file.`, { "Open it in the editor": () => edit(file) }),
      );
    }
    await upload(
      this.name,
      files.filter((file) => !isModelFile(file)),
      this.outcomes,
    );
    this.wake();
  }

  async #update() {
    try {
      await watched(this, this.#fetch(), PATIENCE_MS);
      fill(this.parts.trouble, []);
      return this.#content?.restMs;
    } catch (problem) {
      if (!problem.status || problem.passing) throw problem;
      // What is gone, or may no longer be seen, must not stay on show as if it were current.
      if (problem.status === 404 || problem.role) this.#open(null);
      const reset = problem.status === 422 && {
        "Reset the view": () => location.assign(linkTo(this.name, { key: this.key })),
      };
      fill(this.parts.trouble, [notice("lost", problem.message, { ...waysOn(problem, this.wake), ...reset })]);
    } finally {
      if (this.signal.aborted) report(this, true);
    }
  }

  async #fetch() {
    const model = await describe(this.name, this.signal);
    if (this.key && !model.fleet) return location.replace(linkTo(this.name));
    const Content = model.fleet && !this.key ? Fleet : Dashboard;
    if (!(this.#content instanceof Content)) this.#open(Content);
    await this.#content.update(model, () => this.#describe(model));
  }

  #open(Content) {
    const { parts } = this;
    this.#contentEnd.abort();
    this.#contentEnd = new AbortController();
    parts.content.replaceChildren();
    parts.health.hidden = parts.waiting.hidden = true;
    this.#content =
      Content &&
      new Content(parts.content, this.name, this.key, AbortSignal.any([this.signal, this.#contentEnd.signal]));
  }

  #describe(model) {
    const { parts } = this;
    const { health } = this.#content;
    fill(parts.description, [model.description]);
    parts.health.hidden = !health;
    parts.waiting.hidden = Boolean(health);
    Object.assign(parts.health, { className: `badge ${health}`, textContent: health ?? "" });
    if (health) return;
    const { command, caution } = curlExample(model, this.key);
    fill(parts.example, [command]);
    fill(parts.caution, [caution]);
  }
}

export async function watchModel(name, key, signal) {
  const view = new ModelView(name, key || undefined, signal);
  return {
    invitation: `Drop tables to send them to ${name}${key ? ". Each row must name its member." : ""}`,
    take: (files) => view.take(files),
    moved: () => view.moved(),
  };
}
