// Warnings in words, always the worst first.

import { reworded } from "./advice.js";
import { element, muted, notice, prose } from "./dom.js";
import { count, firstFew, moment, plural } from "./format.js";

// Worst first. Any other code stands at "": it says that the estimate, and not just one reading, is in doubt.
const ORDER = [
  "diverged",
  "lost_track",
  "",
  "model_changed",
  "skipped",
  "impossible_reading",
  "outlier",
  "gated",
  "invalid_reading",
];
const SHOWN_NOW = 5;
const SHOWN_OTHERS = 2;
const SHOWN_KINDS = 12;
const RECENT_ESTIMATES = 30;

const rank = ({ code }) => ORDER.indexOf(ORDER.includes(code) ? code : "");
const toneOf = (warning) =>
  rank(warning) < ORDER.indexOf("") ? "lost" : warning.code === "invalid_reading" ? "new" : "degraded";
/** Messages of one kind differ in their numbers, and must not crowd out the others. */
const kindOf = ({ code, message }) => `${code} ${message.match(/"[^"]*"/)}`;

export const worstFirst = (warnings) => warnings.toSorted((a, b) => rank(a) - rank(b));

/** Of each kind the first in this order of the estimates, with its time and how often it came. */
function kinds(estimates) {
  const all = estimates.flatMap(({ time, warnings }) => warnings.map((warning) => ({ ...warning, time })));
  return worstFirst([...Map.groupBy(all, kindOf).values()].map((same) => ({ ...same[0], repeats: same.length })));
}

function together(warnings, most, words, choices) {
  if (!warnings.length) return [];
  return [notice(toneOf(warnings[0]), firstFew(warnings.map(words), most).join("\n"), choices)];
}

/** Why the estimate is not healthy now, and what else has just been wrong. `retract` takes an observation's number. */
export function currentWarnings({ latest, history }, retract) {
  const matters = (warning) => toneOf(warning) !== "new";
  const now = latest.health === "ok" ? [] : worstFirst(latest.warnings);
  const isLive = history.estimates.at(-1)?.time === latest.time;
  const recent = kinds(isLive ? history.estimates.slice(-RECENT_ESTIMATES).toReversed() : []);
  const past = recent.filter((warning) => matters(warning) && !now.some((other) => kindOf(other) === kindOf(warning)));
  const mistaken = now.find(({ code }) => code === "reading_ahead")?.message.match(/^observation (\d+)/)[1];
  return [
    ...together(
      now,
      SHOWN_NOW,
      ({ message }) => reworded(message),
      mistaken && { [`Retract observation ${mistaken}`]: () => retract(mistaken) },
    ),
    ...together(past, SHOWN_OTHERS, ({ time, message }) => `Earlier, at ${moment(time)}: ${reworded(message)}`),
  ];
}

export function forecastWarnings(estimates) {
  return together(kinds(estimates), SHOWN_OTHERS, ({ time, code, message }) => {
    return `The forecast ${code === "diverged" ? "diverges, and is not drawn" : "is in doubt"} from ${moment(time)} on: ${reworded(message)}`;
  });
}

export function missingEstimates({ missing }) {
  if (!missing.length) return [];
  const holes = missing.map(([from, to]) => `${moment(from)} to ${moment(to)}`).join(", ");
  const advice = "A shorter stretch helps, unless their equations have been replaced since.";
  return [notice("new", `The estimates from ${holes} were superseded, and could not be worked out again. ${advice}`)];
}

/** All kinds in the stretch, each with its latest time. */
export function warningList({ estimates, thinned }) {
  const found = kinds(estimates.toReversed());
  const rows = found.slice(0, SHOWN_KINDS).map((warning) => {
    const { time, message, repeats } = warning;
    const often = repeats > 1 ? ` (${thinned ? "at least " : ""}${count(repeats)} times)` : "";
    const when = muted(element("i", { class: `dot ${toneOf(warning)}` }), ` ${moment(time)}`);
    return element("p", { class: "warning" }, when, element("span", {}, ...prose(reworded(message)), muted(often)));
  });
  if (found.length > SHOWN_KINDS)
    rows.push(element("p", { class: "muted" }, `And ${plural(found.length - SHOWN_KINDS, "lesser kind")}.`));
  return rows.length ? rows : [element("p", { class: "muted" }, "None in the time shown.")];
}
