// A fleet: the spread of a quantity over its members, and a page of them in order. The service does all the counting.

import { bind, linkWith, place } from "./address.js";
import { download, json, modelPath } from "./api.js";
import { Charts, darkness, loadPlotly, theme } from "./chart.js";
import { element, fill, muted, show } from "./dom.js";
import { count, number, percent } from "./format.js";
import { memberTable, titleOf } from "./members.js";
import { onChange } from "./pace.js";
import { bindTime } from "./stretch.js";
import { attempt } from "./trouble.js";

const PER_PAGE = 50;
const MOST_CHOICES = 300;
const FIRST_PAGE = { after: null };

function histogram({ quantiles, edges, counts }, quantity) {
  const inWords = quantity.startsWith("event.") ? percent : number;
  const lows = edges.slice(0, -1);
  const bars = {
    type: "bar",
    x: lows.map((low, i) => (low + edges[i + 1]) / 2),
    width: lows.map((low, i) => edges[i + 1] - low || Math.abs(low) / 100 || 0.01),
    hovertext: lows.map((low, i) => `${inWords(low)} to ${inWords(edges[i + 1])}`),
    hovertemplate: "%{y:,} from %{hovertext}",
  };
  const colors = { lost: theme("lost"), degraded: theme("degraded"), ok: theme("accent") };
  const traces = Object.entries(colors).map(([health, color]) => ({
    ...bars,
    name: health,
    y: counts[health].map((n) => n || null),
    marker: { color },
  }));
  const [least, low, median, high, most] = ["0", "0.05", "0.5", "0.95", "1"].map(
    (level) => edges.length && inWords(quantiles[level]),
  );
  const tallest = Math.max(1, ...lows.map((_, i) => counts.ok[i] + counts.degraded[i] + counts.lost[i]));
  return {
    title: `${titleOf(quantity)} over the fleet`,
    summary: edges.length
      ? `median ${median}, 90% from ${low} to ${high}, all from ${least} to ${most}`
      : "No member has a value.",
    traces,
    x: { fixedrange: true },
    // On a linear scale, three failing members would not show beside ten thousand sound ones.
    y: { type: "log", range: [-0.4, Math.log10(tallest) + 0.15], dtick: tallest < 30 ? "D2" : 1, tickformat: ",d" },
    barmode: "stack",
    hovermode: "closest",
  };
}

export class Fleet {
  model = null;
  /** Ranking a large fleet costs the service more than a look at one model does. */
  restMs = 2000;
  #labels = null;
  #refresh;

  constructor(parent, name, key, signal) {
    Object.assign(this, { name, signal, parts: show("fleet", parent) });
    const { parts } = this;
    this.chart = new Charts(parts.spread, signal);
    this.controls = [bind(parts.search, "search", FIRST_PAGE), bind(parts.health, "health", FIRST_PAGE)];
    this.showQuantity = bind(parts.quantity, "of");
    this.showSilence = bindTime(parts.before, "before", FIRST_PAGE);
    const save = () =>
      download(modelPath(name, "/members"), { ...this.#selection(), sort: this.#sort() }, `${name}-members.csv`);
    parts.download.addEventListener("click", () => attempt(save, parts.message, parts.download));
    const stamp = () => [this.model.etag, this.model.seq, this.model.updated, place().query, darkness.matches];
    this.#refresh = onChange(stamp, () => this.#fetchAndDraw());
  }

  get health() {
    return this.model?.health;
  }

  #get(rest, query) {
    return json(modelPath(this.name, `/members${rest}`), { query, signal: this.signal });
  }

  moved() {
    for (const showValue of [...this.controls, ...(this.labelControls ?? [])]) showValue();
  }

  async update(model, described) {
    this.model = model;
    described();
    await this.#refresh();
  }

  /** What can be ranked and spread: first what the model says to watch. */
  #quantities() {
    const { fleet, states, parameters, outputs, events } = this.model;
    const names = [...states, ...parameters, ...outputs].slice(0, MOST_CHOICES);
    const watched = Object.keys(fleet.watch).map((name) => `${events.includes(name) ? "event" : "mean"}.${name}`);
    return [
      ...new Set([
        ...watched,
        ...events.map((name) => `event.${name}`),
        ...["mean", "std"].flatMap((part) => names.map((name) => `${part}.${name}`)),
      ]),
    ];
  }

  /** By default the worst first. */
  #sort() {
    const [bad] = Object.values(this.model.fleet.watch);
    return place().query.sort ?? (bad ? `${bad === "high" ? "-" : ""}${this.#quantities()[0]}` : "-health");
  }

  #selection() {
    const { query } = place();
    const names = ["search", "health", "before", ...this.model.fleet.labels.map((label) => `label.${label}`)];
    return Object.fromEntries(names.map((name) => [name, query[name]]));
  }

  /** Each label's texts are fetched when the user turns to it. */
  #offerLabels() {
    const { labels } = this.model.fleet;
    if (this.#labels === JSON.stringify(labels)) return;
    this.#labels = JSON.stringify(labels);
    this.parts.labels.replaceChildren();
    this.labelControls = labels.map((label, i) => {
      const choices = element("datalist", { id: `label-${i}` });
      const input = element("input", { list: choices.id, placeholder: "any", size: 10 });
      input.addEventListener("focus", async () => {
        const texts = (await this.#get("/labels").catch(() => null))?.labels[label] ?? {};
        fill(
          choices,
          Object.keys(texts)
            .sort()
            .map((text) => element("option", { value: text })),
        );
      });
      this.parts.labels.append(element("label", {}, `${label} `, input), choices);
      return bind(input, `label.${label}`, FIRST_PAGE);
    });
    this.moved();
  }

  async #fetchAndDraw() {
    const { parts, model } = this;
    const { query } = place();
    const [quantities, selection, sort] = [this.#quantities(), this.#selection(), this.#sort()];
    const quantity = [query.of, sort.replace(/^-/, "")].find((each) => quantities.includes(each)) ?? quantities[0];
    const healths = Object.entries(model.fleet.health)
      .filter(([, members]) => members)
      .map(([health, members]) => `${count(members)} ${health}`);
    const waiting = model.backlog ? [muted(` · ${count(model.backlog)} to be filtered`)] : [];
    fill(parts.members, [
      `A fleet of ${count(model.members)}${healths.length ? ": " : ""}${healths.join(", ")}`,
      ...waiting,
    ]);
    parts.results.hidden = !model.members;
    if (!model.members) return;
    this.#offerLabels();
    this.showSilence(typeof model.time === "string");
    fill(
      parts.quantity,
      quantities.map((each) => element("option", { value: each }, titleOf(each))),
    );
    this.showQuantity(quantity);
    const [page, spread] = await Promise.all([
      this.#get("", { ...selection, sort, after: query.after, limit: PER_PAGE }),
      quantity && this.#get("/spread", { ...selection, of: quantity }),
    ]);
    if (JSON.stringify(place().query) !== JSON.stringify(query))
      throw new DOMException("The query has changed.", "AbortError");
    fill(parts.table, [memberTable(model, page.members, { quantities, spread: quantity, sort })]);
    const link = (label, after) =>
      element("a", { class: "button", href: linkWith({ after }), "data-key": label }, label);
    fill(parts.pager, [
      muted(
        page.total ? `${count(page.members.length)} of ${count(page.total)} members` : "No member meets these filters.",
      ),
      ...(query.after ? [link("First", null)] : []),
      ...(page.next ? [link("Next", page.next)] : []),
    ]);
    await loadPlotly();
    this.chart.draw(spread ? [histogram(spread, quantity)] : []);
  }
}
