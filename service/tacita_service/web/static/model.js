// The live view of one model.

import { sleep } from "./api.js";
import { Charts, loadPlotly } from "./chart.js";
import { fill, linkTo, notice, show } from "./dom.js";
import { diagnostics, frame, quantities } from "./figures.js";
import { count } from "./format.js";
import { History } from "./history.js";
import { curlExample, currentWarnings, keyFigures, recentWarnings } from "./status.js";
import { upload } from "./upload.js";

const MOST_CHARTS = 12;
const SHORTEST_REST_MS = 500;
const darkness = matchMedia("(prefers-color-scheme: dark)");

class ModelView {
  #stale = false;
  #refreshing = false;

  constructor(name, signal) {
    this.parts = show("model-view");
    this.parts.name.textContent = name;
    this.parts.edit.href = `${linkTo(name)}/edit`;
    this.history = new History(name, Number(this.parts.length.value), signal);
    this.quantities = new Charts(this.parts.quantities);
    this.diagnostics = new Charts(this.parts.diagnostics);
    this.connectControls(signal);
  }

  connectControls(signal) {
    const { parts, history } = this;
    parts.upload.addEventListener("click", () => parts.file.click());
    parts.file.addEventListener("change", () => {
      this.take(parts.file.files[0]);
      parts.file.value = "";
    });
    parts.length.addEventListener("change", () => history.resize(Number(parts.length.value)));
    parts.horizon.addEventListener("change", () => {
      history.horizon = parts.horizon.value === "" ? null : Number(parts.horizon.value);
      this.changed();
    });
    parts.filter.addEventListener("input", () => this.draw());
    darkness.addEventListener("change", () => this.draw(), { signal });
    signal.addEventListener("abort", () => [this.quantities, this.diagnostics].forEach((charts) => charts.clear()));
  }

  take(file) {
    return upload(this.history.name, file, this.parts.message);
  }

  /** Rests twice as long as it works, so that a fast stream or a costly forecast swamps neither side. */
  async changed() {
    this.#stale = true;
    if (this.#refreshing) return;
    this.#refreshing = true;
    while (this.#stale && !this.history.signal.aborted) {
      await new Promise(requestAnimationFrame); // A hidden tab waits here.
      this.#stale = false;
      if (this.history.latest) await loadPlotly().catch(() => (this.#stale = true));
      const started = performance.now();
      await this.history.complete().catch((problem) => (this.#stale ||= problem.passing));
      if (!this.history.signal.aborted) this.draw();
      await sleep(Math.max(SHORTEST_REST_MS, 2 * (performance.now() - started)));
    }
    this.#refreshing = false;
  }

  draw() {
    const { parts, history } = this;
    const { model, latest } = history;
    if (!model) return;
    fill(parts.trouble, history.trouble ? [notice("lost", history.trouble)] : []);
    fill(parts.description, [model.description]);
    parts.waiting.hidden = Boolean(latest);
    parts.results.hidden = parts.health.hidden = !latest;
    if (!latest) return fill(parts.example, [curlExample(model)]);
    parts.health.className = `badge ${latest.health}`;
    parts.health.textContent = latest.health;
    parts.unit.textContent = model.time_unit;
    fill(parts.figures, keyFigures(history));
    fill(parts.current, currentWarnings(history));
    fill(parts.warnings, recentWarnings(history));
    if (window.Plotly) this.drawCharts();
  }

  drawCharts() {
    const { parts, history } = this;
    const wanted = parts.filter.value.trim().toLowerCase();
    const matches = (name) => name.toLowerCase().includes(wanted);
    const all = quantities(history);
    const shown = all.filter(({ name }) => matches(name)).slice(0, MOST_CHARTS);
    parts.filter.hidden = all.length <= MOST_CHARTS && !wanted;
    const cut = shown.length < all.length ? `Showing ${shown.length} of ${count(all.length)} charts.` : "";
    parts.note.textContent = `${cut} ${history.note}`.trim();
    this.quantities.draw(shown.map(({ figure }) => figure()), frame(history));
    this.diagnostics.draw(diagnostics(history, matches), frame(history));
  }
}

export async function watchModel(name, signal) {
  const view = new ModelView(name, signal);
  await view.history.load();
  view.history.follow(() => view.changed());
  return { invitation: `Drop a CSV file to send it to ${name}`, take: (file) => view.take(file) };
}
