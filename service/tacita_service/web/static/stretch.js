// Which stretch of time the charts show: the last so many estimates, all, or from one time to another.
// It lives in the address, so all charts share a zoom and no live update can undo it.

import { go, linkWith, place } from "./address.js";
import { position, timeAt } from "./format.js";

const USUAL_LAST = "150";

function timeIn(text, calendar) {
  const time = calendar ? Date.parse(/^\d{4}-/.test(text) ? text : "") : Number(text || NaN);
  return Number.isFinite(time) ? timeAt(time, calendar) : undefined;
}

/** `{last}` or `{from, to}`. A time of the wrong kind, as from a link to an earlier model, counts as not given. */
export function stretchIn(calendar) {
  const { from, to, last = USUAL_LAST } = place().query;
  const times = { from: timeIn(from, calendar), to: timeIn(to, calendar) };
  if (times.from !== undefined || times.to !== undefined || last === "all") return times;
  return { last: /^[1-9]\d{0,3}$/.test(last) ? Number(last) : Number(USUAL_LAST) };
}

/** Plotly and a date's input both give text without a zone, which here means UTC. */
function fromControl(value, calendar) {
  if (!calendar || value === "") return String(value);
  const [day, clock = "00"] = value.split(/[ T]/);
  return new Date(`${day}T${clock.padEnd(5, ":00")}Z`).toISOString();
}

const toControl = (time = "") => (typeof time === "string" ? time.slice(0, 19) : time);

/** An input for a time. Returns a function that shows one in it. */
export function bindTime(input, name, also) {
  let shown = null;
  let isEditing = false;
  // A date changes with every digit typed. Years on the way to four digits are passed over, and the rest is one step for Back.
  input.addEventListener("change", () => {
    const calendar = input.type !== "number";
    if (input.validity.badInput || (calendar && input.value.startsWith("0"))) return;
    location[isEditing ? "replace" : "assign"](linkWith({ ...also, [name]: fromControl(input.value, calendar) }));
    [shown, isEditing] = [place().query[name], calendar];
  });
  input.addEventListener("blur", () => (isEditing = false));
  input.addEventListener("keydown", (event) => event.key === "Enter" && input.reportValidity());
  return (calendar) => {
    const [type, text] = [calendar ? "datetime-local" : "number", place().query[name]];
    if (input.type === type && text === shown) return;
    Object.assign(input, { type, title: calendar ? "In UTC" : "", max: calendar ? "9999-12-31T00:00" : "" });
    [shown, input.value] = [text, toControl(timeIn(text, calendar))];
  };
}

/** Returns a function that shows the stretch in the controls. */
export function bindStretch({ length, from, to }) {
  length.addEventListener("change", () => go({ last: length.value, from: null, to: null }));
  const times = [bindTime(from, "from"), bindTime(to, "to")];
  return (calendar) => {
    const stretch = stretchIn(calendar);
    const value = String(stretch.last ?? (stretch.from === undefined && stretch.to === undefined ? "all" : ""));
    if (length.value !== value) length.value = value;
    for (const showTime of times) showTime(calendar);
  };
}

/** The time axis that all charts share, and what a zoom or a double click on it does. */
export function timeAxis({ history, forecast, latest, calendar }) {
  const { from, to } = stretchIn(calendar);
  const first = position(from ?? (history.estimates[0] ?? latest).time);
  const last = position(to ?? (forecast.at(-1) ?? latest).time);
  const margin = (last - first) / 100 || (calendar ? 60_000 : 1);
  const range = [first - margin * (from === undefined), last + margin * (to === undefined)].map((end) =>
    timeAt(end, calendar),
  );
  const rounded = (end, span) =>
    calendar
      ? fromControl(end, true)
      : Number(end.toFixed(Math.min(100, Math.max(0, 3 - Math.floor(Math.log10(span))))));
  const relayout = (change) => {
    const [low, high] = change["xaxis.range"] ?? [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (change["xaxis.autorange"]) go({ from: null, to: null });
    else if (low !== undefined && high !== undefined)
      go({ from: rounded(low, high - low), to: rounded(high, high - low) });
  };
  return { x: { type: calendar ? "date" : "linear", range }, on: { relayout } };
}
