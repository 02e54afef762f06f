// The charts and figures of one model, or of one member of a fleet.

import { bind, place } from "./address.js";
import { download, json, modelPath, request } from "./api.js";
import { Charts, darkness, loadPlotly } from "./chart.js";
import { foundOrAll } from "./collections.js";
import { fill, question, show } from "./dom.js";
import { diagnostics, quantities, scored } from "./figures.js";
import { forecastQuery, outlook } from "./forecast.js";
import { count } from "./format.js";
import { History } from "./history.js";
import { MOST_CELLS, fieldFigures, isMapped } from "./maps.js";
import { onChange, poll } from "./pace.js";
import { keyFigures, sensorAges } from "./status.js";
import { bindStretch, stretchIn, timeAxis } from "./stretch.js";
import { attempt } from "./trouble.js";
import { currentWarnings, forecastWarnings, missingEstimates, warningList } from "./warnings.js";

const MOST_CHARTS = 12;
const MOST_FIELDS = 4;
const SHOWN_SENSORS = 12;
const SLOW_MS = 1000;
const NO_OUTLOOK = { points: [], warned: [], refusal: "" };

export class Dashboard {
  model = null;
  latest = null;
  history = new History((...asked) => this.#get(...asked));
  #outlook = NO_OUTLOOK;
  #sensors = { last: [] };
  #loading = new AbortController();
  #isSlow = false;
  /** How often a changed history has been drawn. */
  #drawn = 0;
  #fetchLatest;
  #refresh;

  constructor(parent, name, key, signal) {
    Object.assign(this, { name, key, signal, parts: show("dashboard", parent) });
    const { parts } = this;
    this.charts = Object.fromEntries(
      ["maps", "quantities", "diagnostics"].map((part) => [part, new Charts(parts[part], signal)]),
    );
    this.controls = [bind(parts.filter, "find"), bind(parts.horizon, "horizon")];
    this.showStretch = bindStretch(parts);
    for (const [part, rest] of [
      ["estimates", "/estimates"],
      ["readings", "/observations"],
    ]) {
      const save = () => download(modelPath(name, rest), { key }, `${[name, key, part].filter(Boolean).join("-")}.csv`);
      parts[part].addEventListener("click", () => attempt(save, parts.message, parts[part]));
    }
    darkness.addEventListener("change", () => this.#draw(), { signal });
    this.#fetchLatest = onChange(
      () => [this.model.etag, this.model.seq, this.model.updated],
      async () => {
        this.latest = await this.#get("/estimate").catch((problem) =>
          problem.code === "no_estimate" ? null : Promise.reject(problem),
        );
      },
    );
    this.#refresh = onChange(
      () => [this.model.etag, this.latest.seq, this.latest.total_log_likelihood, place().query],
      () => this.#fetchAndDraw(),
    );
    // Each at its own pace, so that a costly one holds up nothing else.
    const aside = (work, rest) =>
      poll(
        onChange(
          () => [this.#drawn, darkness.matches],
          async () => this.#drawn && this.latest && work(),
        ),
        signal,
        rest,
      );
    aside(() => this.#lookAhead(), 250);
    aside(() => this.#map(), 500);
    aside(() => this.#listSensors(), 1000);
    this.moved();
  }

  get health() {
    return this.latest?.health;
  }

  get calendar() {
    return typeof this.latest.time === "string";
  }

  get forecast() {
    return this.#outlook.points;
  }

  #get(rest, query, signal = this.signal) {
    return json(modelPath(this.name, rest), { query: { key: this.key, ...query }, signal });
  }

  /** The query has changed. */
  moved() {
    this.#loading.abort();
    for (const showValue of this.controls) showValue();
  }

  /** `described` is called as soon as the health is known, since the history may take much longer. */
  async update(model, described) {
    this.model = model;
    await this.#fetchLatest();
    this.parts.results.hidden = !this.latest;
    described();
    if (!this.latest) return;
    fill(this.parts.figures, keyFigures(this));
    fill(this.parts.sensors, sensorAges(this.model, this.#sensors));
    await this.#refresh();
  }

  #matches = (name) => name.toLowerCase().includes((place().query.find ?? "").trim().toLowerCase());

  #chosen() {
    const all = quantities(this.model);
    const found = all.filter(({ name, cell }) => this.#matches(name) && (!cell || place().query.find));
    return { all, shown: found.slice(0, MOST_CHARTS), sensors: scored(this.model, this.#matches) };
  }

  async #fetchAndDraw() {
    this.#loading = new AbortController();
    const signal = AbortSignal.any([this.signal, this.#loading.signal]);
    this.showStretch(this.calendar);
    const { shown, sensors } = this.#chosen();
    const names = [...new Set([...shown.flatMap((quantity) => quantity.names), ...sensors])];
    const { lineage } = this.history;
    const timer = setTimeout(() => this.#beSlow(true), SLOW_MS);
    try {
      await Promise.all([this.history.update(this.model.etag, names, stretchIn(this.calendar), signal), loadPlotly()]);
    } finally {
      clearTimeout(timer);
      this.#beSlow(false);
    }
    if (lineage !== this.history.lineage) this.#outlook = NO_OUTLOOK;
    this.#drawn++;
    this.#draw();
  }

  #beSlow(isSlow) {
    this.#isSlow = isSlow;
    this.parts.results.setAttribute("aria-busy", isSlow);
    if (!isSlow) return;
    this.parts.note.textContent = "Loading the history…";
    fill(
      this.parts.current,
      currentWarnings(this, (number) => this.#retract(number)),
    );
  }

  async #lookAhead() {
    const {
      latest,
      history: { lineage },
    } = this;
    const query = forecastQuery(this, place().query.horizon, stretchIn(this.calendar).to);
    let found;
    try {
      found = {
        ...NO_OUTLOOK,
        ...(query.horizon > 0 && outlook((await this.#get("/forecast", query)).estimates, latest)),
      };
    } catch (problem) {
      if (problem.passing || !problem.status) throw problem;
      found = { ...NO_OUTLOOK, refusal: `No forecast: ${problem.message}` };
    }
    if (lineage === this.history.lineage) this.#outlook = found;
    this.#draw();
  }

  async #map() {
    const mapped = Object.keys(this.model.shapes).filter((name) => isMapped(this.model.shapes[name]));
    const names = foundOrAll(mapped, this.#matches).slice(0, MOST_FIELDS);
    const fields = [];
    for (const name of names) fields.push(await this.#get("/field", { name, cells: MOST_CELLS }));
    await loadPlotly();
    this.charts.maps.draw(fields.flatMap((field) => fieldFigures(field, this.model)));
  }

  async #listSensors() {
    const { latest } = this;
    const { sensors } = await this.#get("/sensors", { limit: SHOWN_SENSORS });
    const arrival = ({ seconds_ago: seconds }) => (seconds === null ? null : Date.now() - 1000 * seconds);
    this.#sensors = { time: latest.time, last: sensors.map((sensor) => ({ ...sensor, arrived: arrival(sensor) })) };
  }

  #retract(number) {
    const { message } = this.parts;
    const work = () =>
      request(modelPath(this.name, `/observations/${number}`), { method: "DELETE", query: { key: this.key } });
    const choices = {
      Retract: () => (message.replaceChildren(), attempt(work, message)),
      "Keep it": () => message.replaceChildren(),
    };
    message.replaceChildren(
      question("degraded", `Take observation ${number} out of the history? This cannot be undone.`, choices),
    );
  }

  #notes(all, shown) {
    const { estimates, thinned } = this.history;
    return [
      shown.length < all.length && `Showing ${shown.length} of ${count(all.length)} charts.`,
      !estimates.length && !this.forecast.length && "There are no estimates in this stretch.",
      thinned && "Thinned to its extremes and its worst health: zoom in for every point.",
      this.#outlook.refusal,
    ];
  }

  #draw() {
    const { parts, history } = this;
    if (!this.latest || !history.lineage || !window.Plotly || this.#isSlow) return;
    const { all, shown, sensors } = this.#chosen();
    fill(
      parts.current,
      currentWarnings(this, (number) => this.#retract(number)),
    );
    fill(parts.caveats, [...forecastWarnings(this.#outlook.warned), ...missingEstimates(history)]);
    fill(parts.warnings, warningList(history));
    fill(parts.note, [this.#notes(all, shown).filter(Boolean).join(" ")]);
    parts.unit.textContent = this.model.time_unit;
    parts.filter.hidden = shown.length === all.length && !place().query.find && document.activeElement !== parts.filter;
    const axis = timeAxis(this);
    this.charts.quantities.draw(shown.map(({ figure }) => ({ ...figure(this), ...axis })));
    this.charts.diagnostics.draw(diagnostics(this, sensors).map((figure) => ({ ...figure, ...axis })));
  }
}
