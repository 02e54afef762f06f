// Numbers and times as people read them.

export const count = (value) => Math.round(value).toLocaleString("en-US");
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

/** Lines of text, with a last one that counts those left out. */
export const firstFew = (lines, most) =>
  lines.length > most ? [...lines.slice(0, most), `And ${count(lines.length - most)} more.`] : lines;

/** Only certainty is 0% or 100%. */
export function percent(share) {
  const whole = Math.round(100 * share);
  if (whole === 0 && share > 1e-9) return "<1%";
  return whole === 100 && share < 1 - 1e-9 ? ">99%" : `${whole}%`;
}

export function number(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  const extreme = rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e12);
  return (extreme ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

/** The deviation to two digits, and the mean to the same decimal place. */
export function withError(mean, std) {
  if (!(std > 1e-12 * Math.abs(mean))) return number(mean, 6);
  const places = 1 - Math.floor(Math.log10(std));
  if (places >= 0 && places <= 6) return `${mean.toFixed(places).replace("-", "−")} ± ${std.toFixed(places)}`;
  const digits = Math.floor(Math.log10(Math.abs(mean) || std)) + places + 1;
  return `${number(mean, Math.min(15, Math.max(1, digits)))} ± ${number(std, 2)}`;
}

export function moment(time) {
  if (typeof time === "number") return number(time, 12);
  return time.slice(0, 19).replace("T00:00:00", "").replace("T", " ");
}

/** A time's place on an axis: itself, or on the calendar milliseconds since 1970. */
export const position = (time) => (typeof time === "number" ? time : Date.parse(time));

/** The inverse. Plotly would move a count of milliseconds into the browser's zone, but takes a date's text as it is. */
export const timeAt = (place, calendar) => (calendar ? new Date(place).toISOString() : place);

export const UNIT_MS = { ms: 1, s: 1e3, min: 6e4, h: 36e5, day: 864e5, week: 6048e5, year: 315576e5 };

/** Roughly, in the largest unit of which there are two. */
export function duration(milliseconds) {
  const unit = ["year", "day", "h", "min"].find((each) => milliseconds >= 2 * UNIT_MS[each]) ?? "s";
  const amount = Math.round(milliseconds / UNIT_MS[unit]);
  return unit === "year" || unit === "day" ? plural(amount, unit) : `${amount} ${unit}`;
}

/** A reading may be censored, as "<0.5", or a scan's candidates. */
export function reading(value) {
  if (Array.isArray(value)) return plural(value.length, "candidate");
  return typeof value === "number" ? number(value, 6) : value;
}
