// What each chart shows of a History.

import { theme } from "./chart.js";
import { element } from "./dom.js";
import { count, number, percent, position, withError } from "./format.js";
import { banded, dots, line, readings, stripe } from "./traces.js";

const MOST_SERIES = 6;

/** Plotly would move a count of milliseconds into the browser's zone, but takes a date's text as it is. */
const onAxis = (place, calendar) => (calendar ? new Date(place).toISOString() : place);

function series(items, value) {
  return items.map((item) => ({ x: item.time, y: value(item) })).filter((point) => point.y != null);
}

function band(time, mean, quantiles) {
  return mean == null ? [] : [{ x: time, y: mean, low: quantiles["0.05"], high: quantiles["0.95"] }];
}

/** Leaves out what the filter refused with a warning: one −9999 would flatten the rest of the chart. */
function usedReadings({ observations, estimates }, sensor) {
  const refusals = estimates.filter(({ warnings, innovations }) => warnings.length && !Object.hasOwn(innovations, sensor));
  const refused = new Set(refusals.map(({ time }) => time));
  const shown = observations.filter(({ time }) => position(time) >= position(estimates[0].time));
  return series(shown, ({ values }) => values?.[sensor]).filter(({ x, y }) => typeof y === "string" || !refused.has(x));
}

function stateFigure(history, name) {
  const { model, estimates, forecast, latest } = history;
  const points = (items) => items.flatMap((item) => band(item.time, item.mean[name], item.quantiles[name]));
  const sensors = model.sensors.filter((sensor) => model.measures[sensor] === name);
  const colors = [theme("reading"), ...theme("series").split(" ").slice(1)];
  const angle = model.angles[name];
  // It starts from the estimate that it was made from, which on a fast stream is not the latest.
  const ahead = [...estimates.filter(({ seq }) => seq === forecast[0]?.seq), ...forecast];
  return {
    title: model.parameters.includes(name) ? `${name} (learned)` : name,
    summary: withError(latest.mean[name], latest.std[name]),
    traces: [
      ...sensors.flatMap((sensor, i) => readings(sensor, usedReadings(history, sensor), colors[i % colors.length])),
      ...banded("forecast", points(ahead), theme("forecast"), { angle, dash: "dot" }),
      ...banded("mean", points(estimates), theme("accent"), { angle }),
    ],
  };
}

function sensorFigure(history, sensor) {
  const predicted = history.forecast.flatMap(({ time, readings }) => band(time, readings?.[sensor]?.mean, readings?.[sensor]?.quantiles));
  const points = usedReadings(history, sensor);
  const last = points.at(-1)?.y ?? "";
  return {
    title: `${sensor} (sensor)`,
    summary: typeof last === "number" ? number(last) : last,
    traces: [
      ...readings(sensor, points, theme("reading")),
      ...banded("forecast", predicted, theme("forecast"), { angle: history.model.sensor_angles[sensor], dash: "dot" }),
    ],
  };
}

/** The first few of `names`, each in its own colour, with their legend. */
function several(names, trace) {
  const colors = theme("series").split(" ");
  const shown = names.slice(0, MOST_SERIES);
  const keys = shown.map((name, i) => element("li", {}, element("i", { class: "dot", style: `--tone: ${colors[i]}` }), name));
  if (names.length > shown.length) keys.push(element("li", {}, `of ${count(names.length)}`));
  return { summary: element("ul", { class: "legend muted small" }, ...keys), traces: shown.map((name, i) => trace(name, colors[i])) };
}

function eventFigure({ estimates, latest }, name) {
  return {
    title: `Chance of ${name}`,
    summary: percent(latest.events[name]),
    traces: [line("chance", series(estimates, ({ events }) => events?.[name]), theme("degraded"))],
    y: { range: [-0.03, 1.03], tickformat: ".0%" },
  };
}

/** Each quantity's name, and how to make its figure. Those with readings drawn on them come first, and a grid's cells last. */
export function quantities(history) {
  const { model, latest } = history;
  const measured = new Set(Object.values(model.measures));
  const states = Object.keys(latest.mean);
  const isCell = (name) => name.includes(",");
  const drawnBy = (make, names) => names.map((name) => ({ name, figure: () => make(history, name) }));
  return [
    ...drawnBy(stateFigure, states.filter((name) => measured.has(name))),
    ...drawnBy(eventFigure, Object.keys(latest.events ?? {})),
    ...drawnBy(stateFigure, states.filter((name) => !measured.has(name) && !isCell(name))),
    ...drawnBy(sensorFigure, model.sensors.filter((sensor) => !Object.hasOwn(model.measures, sensor))),
    ...drawnBy(stateFigure, states.filter((name) => !measured.has(name) && isCell(name))),
  ];
}

export function diagnostics({ model, estimates, latest }, matches) {
  const sensors = model.sensors.some(matches) ? model.sensors.filter(matches) : model.sensors;
  return [
    {
      title: "Effective sample size",
      summary: `${count(latest.ess)} of ${count(latest.particles)}`,
      traces: [line("ESS", series(estimates, ({ ess }) => ess), theme("accent"))],
      y: { autorangeoptions: { include: [0, 1.05 * latest.particles] } },
    },
    {
      title: "Innovations",
      ...several(sensors, (name, color) => dots(name, series(estimates, ({ innovations }) => innovations[name]), color)),
      y: { autorangeoptions: { include: [-3, 3] }, ticksuffix: "σ" },
      shapes: [stripe(-2, 2)],
    },
  ];
}

/** The time axis that all charts share. */
export function frame({ estimates, forecast, latest, calendar }) {
  const first = position(estimates[0].time);
  const last = Math.max(position(latest.time), position((forecast.at(-1) ?? latest).time));
  const margin = (last - first) / 100 || (calendar ? 60_000 : 1);
  return { calendar, range: [first - margin, last + margin].map((place) => onAxis(place, calendar)) };
}
