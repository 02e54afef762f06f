// The parts of a model's view that are words and figures.

import { modelPath } from "./api.js";
import { element, notice, prose } from "./dom.js";
import { count, moment, number, percent } from "./format.js";
import { authorization } from "./token.js";

const SHOWN_WARNINGS = 8;

/** The filter's own error in the mean where it is largest. A stored estimate, or a large field's, may lack it. */
function errorFigure({ error, std }) {
  if (!error || !Object.keys(error).length) return [];
  const largest = Object.keys(error).reduce((most, name) => (std[name] > 0 ? Math.max(most, error[name] / std[name]) : most), 0);
  return [["Filter's own error", `${percent(largest)} of std`]];
}

export function keyFigures({ latest, calendar }) {
  const figures = [
    [calendar ? "Time (UTC)" : "Time", moment(latest.time)],
    ["Estimates", count(latest.seq)],
    ["Effective particles", percent(latest.ess / latest.particles)],
    ...errorFigure(latest),
    ["Total log likelihood", number(latest.total_log_likelihood, 5)],
  ];
  return figures.map(([label, value]) => element("div", { class: "card" }, element("dt", {}, label), element("dd", {}, value)));
}

/** Why the model is not healthy now. Warnings of healthy estimates would only make the page jump. */
export function currentWarnings({ latest }) {
  if (latest.health === "ok" || !latest.warnings.length) return [];
  return [notice(latest.health, latest.warnings.slice(0, 2).map((warning) => warning.message).join("\n"))];
}

export function recentWarnings({ estimates }) {
  const newestFirst = new Map();
  for (const { time, warnings } of estimates.toReversed()) {
    for (const { message } of warnings) {
      if (!newestFirst.has(message)) newestFirst.set(message, { time, repeats: 0 });
      newestFirst.get(message).repeats++;
    }
  }
  const muted = (text) => element("span", { class: "muted" }, text);
  const rows = [...newestFirst].slice(0, SHOWN_WARNINGS).map(([message, { time, repeats }]) => {
    const text = element("span", {}, ...prose(message), muted(repeats > 1 ? ` (${repeats} times)` : ""));
    return element("p", { class: "warning" }, muted(moment(time)), text);
  });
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
