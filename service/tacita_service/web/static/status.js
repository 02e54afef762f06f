// The parts of a model's view that are figures and tables.

import { modelPath } from "./api.js";
import { element, muted, table } from "./dom.js";
import { count, duration, moment, number, percent, position, reading } from "./format.js";
import { authorization } from "./token.js";

/** The filter's own error in the mean where it is largest. A stored estimate, or a large field's, may lack it. */
function errorFigure({ error, std }) {
  if (!error || !Object.keys(error).length) return [];
  const largest = Object.keys(error).reduce(
    (most, name) => (std[name] > 0 ? Math.max(most, error[name] / std[name]) : most),
    0,
  );
  return [["Filter's own error", `${percent(largest)} of std`]];
}

export function keyFigures({ model, latest, calendar }) {
  const waiting = model.backlog > 0 && !model.fleet ? `, ${count(model.backlog)} to come` : "";
  const figures = [
    [calendar ? "Time (UTC)" : "Time", moment(latest.time)],
    [`Estimates${waiting}`, count(latest.seq)],
    ["Effective particles", percent(latest.ess / latest.particles)],
    ...errorFigure(latest),
    ["Total log likelihood", number(latest.total_log_likelihood, 5)],
  ];
  return figures.map(([label, value]) =>
    element("div", { class: "card" }, element("dt", {}, label), element("dd", {}, value)),
  );
}

/** An age is in the model's time, up to the estimate that was the latest when they were fetched; `arrived` is by the clock. */
export function sensorAges(model, { time: present, last: sensors }) {
  const calendar = typeof present === "string";
  const age = (time) => Math.max(0, position(present) - position(time));
  const inWords = (length) =>
    length === 0 ? "current" : calendar ? duration(length) : `${number(length)} ${model.time_unit}`;
  const knowsArrivals = sensors.some(({ arrived }) => arrived !== null);
  const rows = sensors.map(({ name, time, value, arrived }) => {
    const last =
      time === null ? [muted("no valid reading"), "", ""] : [inWords(age(time)), reading(value), moment(time)];
    return [
      name,
      ...last,
      ...(knowsArrivals ? [arrived === null ? "" : `${duration(Math.max(0, Date.now() - arrived))} ago`] : []),
    ];
  });
  const more =
    rows.length && model.sensors.length > rows.length
      ? [element("p", { class: "muted small" }, `The ${rows.length} longest silent of ${count(model.sensors.length)}.`)]
      : [];
  return [table(["Sensor", "Age", "Last reading", "Read at", ...(knowsArrivals ? ["Arrived"] : [])], rows), ...more];
}

/**
 * A shell command that sends a first reading, and what to know before running it.
 * A first reading starts the clock, so unless the model has a start, the time is one that the service refuses.
 */
export function curlExample(model, key) {
  const time = model.start ?? (model.calendar ? "YYYY-MM-DDThh:mm:ssZ" : "TIME");
  const member = model.fleet ? { key: key ?? "KEY" } : {};
  const body = JSON.stringify({ ...member, time, values: { [model.sensors[0]]: 1.5 } }).replaceAll("'", "'\\''");
  const token = authorization().Authorization ? ` -H "Authorization: Bearer $TACITA_TOKEN"` : "";
  const url = new URL(modelPath(model.name, "/observations"), document.baseURI);
  const caution =
    model.start === null
      ? "Put in the reading's own time and value. The first reading starts the model's clock, and earlier ones are then refused."
      : "Put in your own value: it is stored as a real reading.";
  return { command: `curl ${url}${token} \\\n  -H 'Content-Type: application/json' -d '${body}'`, caution };
}
