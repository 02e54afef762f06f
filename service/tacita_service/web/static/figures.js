// What each chart over time shows. `view` is `{model, latest, history, forecast}`.

import { palette, theme } from "./chart.js";
import { foundOrAll, own } from "./collections.js";
import { element, muted } from "./dom.js";
import { count, number, percent, reading, withError } from "./format.js";
import { isMapped } from "./maps.js";
import { banded, dots, line, readings, stripe, unhealthy } from "./traces.js";

const MOST_SERIES = 6;
const RUNAWAY = 20;
const CHANCES = { range: [-0.03, 1.03], tickformat: ".0%" };
const CHANCE = { hovertemplate: "%{y:.1%}" };

function series(items, part, name) {
  return items
    .map((item) => ({ x: item.time, y: own(item[part], name), resumes: item.resumes }))
    .filter((point) => point.y != null);
}

function band({ time, health, resumes }, { mean, std, error, quantiles }) {
  return mean == null
    ? []
    : [{ x: time, y: mean, low: quantiles["0.05"], high: quantiles["0.95"], std, error, health, resumes }];
}

const named = (estimate, name) =>
  Object.fromEntries(["mean", "std", "error", "quantiles"].map((part) => [part, own(estimate[part], name)]));

/** A forecast that runs away leaves the chart, where it would otherwise flatten the past. */
function reach(points) {
  const low = Math.min(...points.map((point) => point.low ?? point.y));
  const high = Math.max(...points.map((point) => point.high ?? point.y));
  const room = RUNAWAY * Math.max(high - low, Math.abs(low), Math.abs(high));
  return room > 0 && room < Infinity ? { autorangeoptions: { clipmin: low - room, clipmax: high + room } } : {};
}

function summaryOf({ mean, std, error }) {
  if (mean == null) return "";
  return error == null ? withError(mean, std) : [withError(mean, std), muted(` · error ${number(error, 2)}`)];
}

function stateFigure({ model, history, forecast, latest }, name, sensors) {
  const points = (items) => items.flatMap((item) => band(item, named(item, name)));
  const colors = [theme("reading"), ...palette().slice(1)];
  const angle = own(model.angles, name);
  const past = points(history.estimates);
  const read = sensors.flatMap((sensor, i) => readings(sensor, history.pointsOf(sensor), colors[i % colors.length]));
  return {
    title: model.parameters.includes(name) ? `${name} (learned)` : name,
    summary: summaryOf(named(latest, name)),
    traces: [
      ...read,
      ...banded("forecast", points(forecast), theme("forecast"), { angle, dash: "dot" }),
      ...banded("mean", past, theme("accent"), { angle }),
      ...unhealthy(past),
    ],
    y: reach([...past, ...read.flatMap((trace) => trace.y.slice(0, 5000).map((y) => ({ y })))]),
  };
}

function sensorFigure({ model, history, forecast }, sensor) {
  const predicted = forecast.flatMap((item) => band(item, own(item.readings, sensor) ?? {}));
  const points = history.pointsOf(sensor);
  return {
    title: `${sensor} (sensor)`,
    summary: points.length ? reading(points.at(-1).y) : "",
    traces: [
      ...readings(sensor, points, theme("reading")),
      ...banded("forecast", predicted, theme("forecast"), { angle: own(model.sensor_angles, sensor), dash: "dot" }),
    ],
  };
}

function legend(labels, total) {
  const colors = palette();
  const keys = labels.map((label, i) =>
    element("li", {}, element("i", { class: "dot", style: `--tone: ${colors[i]}` }), label),
  );
  if (total > labels.length) keys.push(element("li", {}, `of ${count(total)}`));
  return element("ul", { class: "legend muted small" }, ...keys);
}

function eventFigure({ history, forecast, latest }, name) {
  const chance = own(latest.events, name);
  return {
    title: `Chance of ${name}`,
    summary: chance == null ? "" : percent(chance),
    traces: [
      line("forecast", series(forecast, "events", name), theme("forecast"), "dot", CHANCE),
      line("chance", series(history.estimates, "events", name), theme("degraded"), "solid", CHANCE),
    ],
    y: CHANCES,
  };
}

/** Each value's probability. Of many values, it shows those that have been likeliest. */
function modeFigure({ history, forecast, latest }, name, values) {
  const colors = palette();
  const weight = (value) =>
    series([...history.estimates, latest], "mean", `${name}.${value}`).reduce((sum, { y }) => sum + y, 0);
  const likeliest = values
    .map((value) => [value, weight(value)])
    .sort((a, b) => b[1] - a[1])
    .slice(0, MOST_SERIES);
  const shown = values.filter((value) => likeliest.some(([each]) => each === value));
  const traces = shown.flatMap((value, i) => [
    line(value, series(history.estimates, "mean", `${name}.${value}`), colors[i], "solid", CHANCE),
    line(`${value} (forecast)`, series(forecast, "mean", `${name}.${value}`), colors[i], "dot", CHANCE),
  ]);
  const labels = shown.map((value) => `${value} ${percent(latest.mean[`${name}.${value}`] ?? 0)}`);
  return { title: `${name} (mode)`, summary: legend(labels, values.length), traces, y: CHANCES };
}

/**
 * Each quantity's name, the `names` that its chart needs of the history, and how to make its figure.
 * Modes, what is read and events come first. A `cell` of a map is charted only when it is asked for.
 */
export function quantities(model) {
  const sensorsOf = Map.groupBy(Object.keys(model.measures), (sensor) => model.measures[sensor]);
  const ofModes = new Set(
    Object.entries(model.modes).flatMap(([name, values]) => values.map((value) => `${name}.${value}`)),
  );
  const isCell = (name) => name.endsWith("]") && isMapped(own(model.shapes, name.split("[")[0]) ?? []);
  const states = [...model.states, ...model.parameters, ...model.outputs]
    .filter((name) => !ofModes.has(name))
    .map((name) => {
      const sensors = (sensorsOf.get(name) ?? []).slice(0, MOST_SERIES);
      return {
        name,
        names: [name, ...sensors],
        cell: isCell(name) && !sensors.length,
        figure: (view) => stateFigure(view, name, sensors),
      };
    });
  const modes = Object.entries(model.modes).map(([name, values]) => {
    return { name, names: values.map((value) => `${name}.${value}`), figure: (view) => modeFigure(view, name, values) };
  });
  const alone = (make) => (name) => ({ name, names: [name], figure: (view) => make(view, name) });
  const isRead = ({ names }) => names.length > 1;
  return [
    ...modes,
    ...states.filter((state) => isRead(state) && !isCell(state.name)),
    ...model.events.map(alone(eventFigure)),
    ...states.filter((state) => !isRead(state) && !state.cell),
    ...states.filter((state) => isRead(state) && isCell(state.name)),
    ...model.sensors.filter((sensor) => !Object.hasOwn(model.measures, sensor)).map(alone(sensorFigure)),
    ...states.filter((state) => state.cell),
  ];
}

/** The sensors whose innovations are drawn. */
export function scored(model, matches) {
  return foundOrAll(model.sensors, matches).slice(0, MOST_SERIES);
}

export function diagnostics({ model, history, latest }, sensors) {
  const colors = palette();
  const sizes = history.estimates.map(({ time, ess, resumes }) => ({ x: time, y: ess, resumes }));
  const innovations = sensors.map((name, i) => dots(name, series(history.estimates, "innovations", name), colors[i]));
  return [
    {
      title: "Effective sample size",
      summary: `${count(latest.ess)} of ${count(latest.particles)}`,
      traces: [line("ESS", sizes, theme("accent"))],
      y: { autorangeoptions: { include: [0, 1.05 * latest.particles] } },
    },
    {
      title: "Innovations",
      summary: innovations.some(({ x }) => x.length)
        ? legend(sensors, model.sensors.length)
        : muted("none in the time shown"),
      traces: innovations,
      y: { autorangeoptions: { include: [-3, 3] }, ticksuffix: "σ" },
      shapes: [stripe(-2, 2)],
    },
  ];
}
