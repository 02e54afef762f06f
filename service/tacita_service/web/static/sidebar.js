// The list of models, least healthy first, kept fresh by polling.

import { linkTo } from "./address.js";
import { json } from "./api.js";
import { element, fill } from "./dom.js";
import { count } from "./format.js";
import { watched } from "./freshness.js";
import { poll } from "./pace.js";

const GROUPS = { lost: "Lost", degraded: "Degraded", ok: "Healthy", new: "No readings yet" };
const SHOWN_PER_GROUP = 100;
const POLL_MS = 2000;
const PATIENCE_MS = 4000;

const search = document.getElementById("search");
const list = document.getElementById("models");
let models = [];
let selected = null;

const healthOf = (model) => model.health ?? "new";

function entry(model) {
  const current = model.name === selected ? { "aria-current": "page" } : {};
  const description = element("span", { class: "muted small" }, model.description);
  return element(
    "a",
    { href: linkTo(model.name), "data-key": model.name, ...current },
    element("strong", {}, model.name),
    description,
  );
}

function group(health, members) {
  const total = element("span", { class: "muted" }, count(members.length));
  const heading = element("h2", {}, element("i", { class: `dot ${health}` }), GROUPS[health], total);
  const hidden = members.length - SHOWN_PER_GROUP;
  const more = hidden > 0 ? [element("p", { class: "muted small" }, `${count(hidden)} more: search for them.`)] : [];
  return element("section", {}, heading, ...members.slice(0, SHOWN_PER_GROUP).map(entry), ...more);
}

function draw() {
  const wanted = search.value.trim().toLowerCase();
  const found = models.filter((model) => `${model.name}\n${model.description}`.toLowerCase().includes(wanted));
  const groups = Object.keys(GROUPS)
    .map((health) => [health, found.filter((model) => healthOf(model) === health)])
    .filter(([, members]) => members.length);
  const none = element("p", { class: "muted" }, "No model has that in its name or description.");
  fill(list, wanted && !groups.length ? [none] : groups.map(([health, members]) => group(health, members)));
}

export function select(name) {
  selected = name;
  draw();
}

/** Fetches every page of the list, shows it, and returns it in the order shown. */
export async function refresh() {
  const all = [];
  let after = null;
  do {
    const page = await watched("list", json("v1/models", { query: { after, limit: 1000 } }), PATIENCE_MS);
    all.push(...page.models);
    after = page.next;
  } while (after != null);
  models = Object.keys(GROUPS).flatMap((health) => all.filter((model) => healthOf(model) === health));
  document.body.classList.toggle("no-models", !models.length);
  draw();
  return models;
}

/** Calls `listener` after every successful poll. These polls are also how the page learns that the service hangs. */
export function keepFresh(listener) {
  search.addEventListener("input", draw);
  poll(async () => void listener(await refresh()), new AbortController().signal, POLL_MS, 5 * POLL_MS);
}
