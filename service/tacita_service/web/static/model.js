// The live view of one model.

import { Charts, loadPlotly } from "./chart.js";
import { fill, linkTo, notice, show } from "./dom.js";
import { diagnostics, frame, quantities } from "./figures.js";
import { count } from "./format.js";
import { History } from "./history.js";
import { paced, sleep } from "./pace.js";
import { curlExample, currentWarnings, keyFigures, recentWarnings } from "./status.js";
import { upload } from "./upload.js";

const MOST_CHARTS = 12;
const FORECAST_WAIT_MS = 300;
const darkness = matchMedia("(prefers-color-scheme: dark)");

class ModelView {
  constructor(name, signal) {
    this.parts = show("model-view");
    this.parts.name.textContent = name;
    this.parts.edit.href = `${linkTo(name)}/edit`;
    this.history = new History(name, Number(this.parts.length.value), signal);
    this.quantities = new Charts(this.parts.quantities);
    this.diagnostics = new Charts(this.parts.diagnostics);
    this.refresh = paced(() => this.fetchAndDraw(), signal);
    // At its own pace, so that a costly forecast holds up nothing else.
    this.lookAhead = paced(async () => {
      await (this.forecasting = this.history.fetchForecast());
      this.refresh();
    }, signal);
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
      this.lookAhead();
    });
    parts.filter.addEventListener("input", () => this.draw());
    darkness.addEventListener("change", () => this.draw(), { signal });
    signal.addEventListener("abort", () => [this.quantities, this.diagnostics].forEach((charts) => charts.clear()));
  }

  async take(file) {
    await upload(this.history.name, file, this.parts.message);
    if (!this.history.model?.fleet) return;
    await this.history.load();
    this.describeFleet();
  }

  changed() {
    this.lookAhead();
    this.refresh();
  }

  async fetchAndDraw() {
    this.describe();
    const quickForecast = Promise.race([this.forecasting?.catch(() => {}), sleep(FORECAST_WAIT_MS)]);
    await Promise.all([this.history.fetchReadings(), this.history.latest && loadPlotly(), quickForecast]);
    this.draw();
  }

  describe() {
    const { parts, history } = this;
    const { model, latest } = history;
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
  }

  describeFleet() {
    const { parts } = this;
    const { name, description, members, fleet } = this.history.model;
    const healths = Object.entries(fleet.health).filter(([, number]) => number);
    const counts = healths.map(([health, number]) => `${count(number)} ${health}`).join(", ");
    const service = new URL(".", document.baseURI).href.replace(/\/$/, "");
    fill(parts.description, [description]);
    fill(parts.members, [`A fleet of ${count(members)}${counts && `: ${counts}`}`]);
    fill(parts.listing, [`tacita members ${name} --url ${service}`]);
    parts.health.hidden = true;
    parts.fleet.hidden = false;
  }

  draw() {
    const { parts, history } = this;
    if (!history.model || history.model.fleet || history.signal.aborted) return;
    this.describe();
    if (!history.latest || !window.Plotly) return;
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
  if (view.history.model.fleet) view.describeFleet();
  else view.history.follow(() => view.changed());
  return { invitation: `Drop a CSV file to send it to ${name}`, take: (file) => view.take(file) };
}
