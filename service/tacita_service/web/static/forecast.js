// The look ahead from the latest estimate.

import { UNIT_MS, position } from "./format.js";

const SHARE = 0.15;
const MOST_POINTS = 200;

/**
 * By default up to the end of the stretch, if it has one, or else for a share of the time shown.
 * It has one point for each usual gap, since a state with `reset` counts from one to the next.
 */
export function forecastQuery({ model, history: { estimates }, latest, calendar }, given, end) {
  const between = (from, to) => (position(to) - position(from)) / (calendar ? UNIT_MS[model.time_unit] : 1);
  const gap = estimates.length > 1 ? between(estimates[0].time, estimates.at(-1).time) / (estimates.length - 1) : 0;
  const usual = end === undefined ? gap * Math.ceil(SHARE * estimates.length) : between(latest.time, end);
  const horizon = usual >= 0 && Number(given || NaN) >= 0 ? Number(given) : usual;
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
    warned: estimates.map(({ time, warnings }) => ({
      time,
      warnings: warnings.filter(({ message }) => !known.has(message)),
    })),
  };
}
