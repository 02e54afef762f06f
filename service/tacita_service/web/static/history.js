// The stretch of one history that the charts show. The service thins it, and keeps it one history through revisions.

import { own } from "./collections.js";
import { position } from "./format.js";

const POINTS = 1000;

const later = (a, b) => (b != null && position(b) > position(a) ? b : a);

export class History {
  /** One for each time. */
  estimates = [];
  /** By sensor, each `{time, value}`. */
  readings = {};
  thinned = false;
  /** Pairs of times between which the service could not work out the estimates in time. */
  missing = [];
  /** Whatever comes from another one belongs to another history. */
  lineage = null;
  #get;
  #asked = null;
  #seq = 0;
  #time = null;

  /** `get(rest, query)` asks a route of the model or the member. */
  constructor(get) {
    this.#get = get;
  }

  /** `stretch` is `{last}` or `{from, to}`. While it stays the same, only what is new is fetched. */
  async update(edition, names, stretch, signal) {
    const fetchPart = (part) => this.#get("/series", { name: names, points: POINTS, ...part }, signal);
    const asked = JSON.stringify([edition, names, stretch]);
    const goesOn = asked === this.#asked && this.estimates.length < 2 * POINTS;
    this.#asked = null;
    if (!(goesOn && (await this.#extend(fetchPart, stretch)))) this.#splice(null, await fetchPart(stretch));
    this.#asked = asked;
    if (stretch.last && this.estimates.length > stretch.last) this.#trim(stretch.last);
  }

  /** False if it has to be fetched whole. */
  async #extend(fetchPart, { last, from: start, to }) {
    let from = later(this.#time, start);
    let part = await fetchPart({ from, to });
    if (part.revised > this.#seq && position(part.revised_from) < position(from)) {
      from = later(part.revised_from, last && this.#seq > last ? this.estimates[0]?.time : start);
      part = await fetchPart({ from, to });
    }
    if (part.lineage !== this.lineage || part.thinned) return false;
    this.#splice(from, part);
    return true;
  }

  /** The part takes the place of all that is held from a time on. */
  #splice(from, part) {
    const before = (items = []) => (from === null ? [] : items.filter(({ time }) => position(time) < position(from)));
    this.estimates = before(this.estimates);
    for (const estimate of part.estimates) {
      // Sensors may report one by one at the same time, and each estimate tells only of its own.
      const twin = this.estimates.at(-1)?.time === estimate.time ? this.estimates.pop() : { warnings: [] };
      estimate.innovations = { ...twin.innovations, ...estimate.innovations };
      estimate.warnings = [...twin.warnings, ...estimate.warnings];
      this.estimates.push(estimate);
    }
    this.readings = Object.fromEntries(
      Object.entries(part.readings).map(([name, items]) => [name, [...before(own(this.readings, name)), ...items]]),
    );
    this.missing = [...(from === null ? [] : this.missing), ...part.missing];
    this.thinned = part.thinned || (from !== null && this.thinned);
    for (const [, end] of part.missing)
      Object.assign(this.estimates.find(({ time }) => position(time) >= position(end)) ?? {}, { resumes: true });
    [this.lineage, this.#seq, this.#time] = [part.lineage, part.seq, part.time];
  }

  /** A sensor's readings as points. */
  pointsOf(sensor) {
    return (own(this.readings, sensor) ?? []).map(({ time, value }) => ({ x: time, y: value }));
  }

  #trim(count) {
    this.estimates = this.estimates.slice(-count);
    const first = position(this.estimates[0].time);
    for (const name in this.readings)
      this.readings[name] = this.readings[name].filter(({ time }) => position(time) >= first);
    this.missing = this.missing.filter(([, end]) => position(end) > first);
  }
}
