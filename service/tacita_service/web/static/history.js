// What the page knows of one model, kept current from its stream.

import { json, modelPath } from "./api.js";
import { position } from "./format.js";
import { sleep } from "./pace.js";
import { events } from "./stream.js";

const RECONNECT_MS = 1000;
const FORECAST_SHARE = 0.15;
const MOST_POINTS = 200;
const UNIT_MS = { ms: 1, s: 1e3, min: 6e4, h: 36e5, day: 864e5, week: 6048e5, year: 315576e5 };

export class History {
  model = null;
  /** The last `length` estimates, one for each time. */
  estimates = [];
  observations = [];
  forecast = [];
  /** Why there is no forecast, if the service refused one. */
  note = "";
  /** Why the model cannot be followed, such as that it is deleted. */
  trouble = "";
  /** In the model's units; null for a share of the time shown. */
  horizon = null;
  #described = false;
  /** Whether what is held leads up to the stream. */
  #loaded = false;
  #connection = new AbortController();

  constructor(name, length, signal) {
    this.name = name;
    this.length = length;
    this.signal = signal;
  }

  get latest() {
    return this.estimates.at(-1);
  }

  get calendar() {
    return typeof this.latest.time === "string";
  }

  #get(rest, query) {
    return json(modelPath(this.name, rest), { query, signal: this.signal });
  }

  async load() {
    const last = this.length;
    const model = await this.#get("");
    const page = model.fleet ? { estimates: [] } : await this.#get("/estimates", { last });
    Object.assign(this, { model, estimates: [], observations: [], forecast: [], trouble: "" });
    this.#described = true;
    this.#loaded = last === this.length;
    for (const estimate of page.estimates) this.#add(estimate);
  }

  resize(length) {
    this.length = length;
    this.#loaded = false;
    this.#connection.abort();
  }

  #add(estimate) {
    // Sensors may report one by one at the same time, and each estimate tells only of its own.
    if (this.latest?.time === estimate.time) estimate.innovations = { ...this.latest.innovations, ...estimate.innovations };
    while (this.latest && position(this.latest.time) >= position(estimate.time)) this.estimates.pop();
    this.estimates.push(estimate);
    if (this.estimates.length > this.length) this.estimates.shift();
  }

  /** Calls `changed` on news. Resumes after a lost connection, and waits for a deleted model to come back. */
  async follow(changed) {
    while (!this.signal.aborted) {
      this.#connection = new AbortController();
      try {
        if (!this.#loaded) await this.load();
        changed();
        await this.#listen(changed);
      } catch (problem) {
        if (problem.status && !problem.passing) {
          this.trouble = problem.message;
          this.#loaded = false;
          changed();
        }
      }
      if (!this.#connection.signal.aborted) await sleep(RECONNECT_MS);
    }
  }

  async #listen(changed) {
    const query = { after: this.latest?.seq ?? 0 };
    const signal = AbortSignal.any([this.signal, this.#connection.signal]);
    for await (const { type, data } of events(modelPath(this.name, "/estimates/stream"), query, signal)) {
      // The other events, "gap" and "deleted", both mean starting again.
      this.#loaded &&= type === "message";
      if (!this.#loaded) return;
      const estimate = JSON.parse(data);
      // A revision may come from changed equations.
      if ("revises_from" in estimate) this.#described = false;
      this.#add(estimate);
      changed();
    }
  }

  /** Fetches the readings, which the stream does not carry. */
  async fetchReadings() {
    if (!this.#described) this.model = await this.#get("");
    this.#described = true;
    if (!this.latest) return;
    // Several observations may share a time, and so one estimate.
    const last = Math.min(10_000, this.latest.seq - this.estimates[0].seq + 50);
    this.observations = (await this.#get("/observations", { last })).observations;
  }

  async fetchForecast() {
    if (!this.latest) return;
    const span = position(this.latest.time) - position(this.estimates[0].time);
    const gap = span / Math.max(1, this.estimates.length - 1) / (this.calendar ? UNIT_MS[this.model.time_unit] : 1);
    const horizon = this.horizon ?? gap * Math.ceil(FORECAST_SHARE * this.estimates.length);
    // One point for each usual gap, since a state with `reset` counts from one point to the next.
    const points = Math.min(MOST_POINTS, Math.max(1, Math.round(horizon / gap)));
    try {
      this.forecast = horizon > 0 ? (await this.#get("/forecast", { horizon, points })).estimates : [];
      this.note = "";
    } catch (problem) {
      if (problem.passing) throw problem;
      this.forecast = [];
      this.note = `No forecast: ${problem.message}`;
    }
  }
}
