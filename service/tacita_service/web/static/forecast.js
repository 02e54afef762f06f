// The look ahead from the latest estimate.

import { UNIT_MS, position } from "./format.js";

const SHARE = 0.15;
const MOST_POINTS = 200;

/** By default a share of the time shown. It has one point for each usual gap, since a state with `reset` counts from one to the next. */
export function forecastQuery({ model, history, calendar }, given) {
  const { estimates } = history;
  const span = estimates.length ? (position(estimates.at(-1).time) - position(estimates[0].time)) / (calendar ? UNIT_MS[model.time_unit] : 1) : 0;
  const gap = span / Math.max(1, estimates.length - 1);
  const horizon = Number(given || NaN) >= 0 ? Number(given) : gap * Math.ceil(SHARE * estimates.length);
  return { horizon, points: Math.min(MOST_POINTS, Math.max(1, Math.round(gap ? horizon / gap : 20))) };
}

/**
 * The points to draw, from the estimate that they were made from, and the warnings that they add to its own.
 * From where it diverges, the service only repeats the last state, which must not pass for a forecast.
 */
export function outlook(estimates, start) {
  const known = new Set(start.warnings.map(({ message }) => message));
  const end = estimates.findIndex(({ warnings }) => warnings.some(({ code }) => code === "diverged"));
  return {
    points: [...(estimates[0]?.seq === start.seq ? [start] : []), ...(end < 0 ? estimates : estimates.slice(0, end))],
    warned: estimates.map(({ time, warnings }) => ({ time, warnings: warnings.filter(({ message }) => !known.has(message)) })),
  };
}
