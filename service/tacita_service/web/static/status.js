// The parts of a model's view that are words and figures.

import { modelPath } from "./api.js";
import { element, notice } from "./dom.js";
import { count, moment, number, percent } from "./format.js";
import { authorization } from "./token.js";

const SHOWN_WARNINGS = 8;

export function keyFigures({ latest, calendar }) {
  const figures = [
    [calendar ? "Time (UTC)" : "Time", moment(latest.time)],
    ["Estimates", count(latest.seq)],
    ["Effective particles", percent(latest.ess / latest.particles)],
    ["Total log likelihood", number(latest.total_log_likelihood, 5)],
    ...Object.entries(latest.events ?? {}).map(([name, probability]) => [`Chance of ${name}`, percent(probability)]),
  ];
  return figures.map(([label, value]) => element("div", { class: "card" }, element("dt", {}, label), element("dd", {}, value)));
}

/** Why the model is not healthy now. Warnings of healthy estimates would only make the page jump. */
export function currentWarnings({ latest }) {
  if (latest.health === "ok" || !latest.warnings.length) return [];
  return [notice(latest.health, latest.warnings.map((warning) => warning.message).join("\n"))];
}

export function recentWarnings({ estimates }) {
  const all = estimates.flatMap(({ time, warnings }) => warnings.map(({ message }) => ({ time, message })));
  const rows = all.slice(-SHOWN_WARNINGS).reverse().map(({ time, message }) =>
    element("p", { class: "warning" }, element("span", { class: "muted" }, moment(time)), element("span", {}, message)),
  );
  return rows.length ? rows : [element("p", { class: "muted" }, "None in the time shown.")];
}

/** A shell command that sends this model a first reading. */
export function curlExample(model) {
  const time = model.calendar ? undefined : (model.start ?? 0);
  const body = JSON.stringify({ time, values: { [model.sensors[0]]: 1.5 } }).replaceAll("'", "'\\''");
  const token = authorization().Authorization ? ` -H "Authorization: Bearer $TACITA_TOKEN"` : "";
  const url = new URL(modelPath(model.name, "/observations"), document.baseURI);
  return `curl ${url}${token} \\\n  -H 'Content-Type: application/json' -d '${body}'`;
}
