// Numbers and times as people read them.

export const count = (value) => Math.round(value).toLocaleString("en-US");
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;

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
