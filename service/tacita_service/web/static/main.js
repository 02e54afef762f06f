// Opens the view that the address names. A view is an async function of an AbortSignal.
// It returns what the view does with dropped files and, as `moved`, with a change of the query.

import { linkTo, place } from "./address.js";
import { notice, show } from "./dom.js";
import { acceptDrops } from "./drop.js";
import { editModel, startFrom } from "./editor.js";
import { watchModel } from "./model.js";
import * as sidebar from "./sidebar.js";
import { askForToken, showRole } from "./token.js";
import { waysOn } from "./trouble.js";

const RETRY_MS = 2000;
const main = document.querySelector("main");
const wide = matchMedia("(width > 760px)");
let visit = new AbortController();
let view = null;
let opened = null;

const identity = ({ path, query }) => JSON.stringify([path, query.key]);

/** A wide screen has room for a model beside the list, and opens the one that most needs a look. */
function home(models) {
  if (!models.length && !main.querySelector(".empty")) show("empty-view");
  if (models.length && wide.matches) location.replace(linkTo(models[0].name));
}

async function open(signal) {
  const { path, name, editing, creating, query } = place();
  document.title = [query.key, name, "Tacita"].filter(Boolean).join(" · ");
  const isHome = /^#?\/?$/.test(path);
  document.body.classList.toggle("home", isHome);
  sidebar.select(name);
  const models = await sidebar.refresh();
  signal.throwIfAborted();
  if (creating || editing) return editModel(name, signal);
  if (name) return watchModel(name, query.key, signal);
  if (isHome) home(models);
  else main.append(notice("lost", "This address names no model.", { "Show the models": () => location.assign("#/") }));
  return null;
}

async function route() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  [view, opened] = [null, identity(place())];
  main.replaceChildren();
  try {
    view = await open(signal);
  } catch (problem) {
    if (signal.aborted) return;
    document.body.classList.remove("home");
    main.replaceChildren(notice("lost", problem.message, waysOn(problem, route)));
    if (problem.passing) setTimeout(() => signal.aborted || route(), RETRY_MS);
  }
}

document.getElementById("change-token").addEventListener("click", async () => {
  if (await askForToken("Kept until this tab closes. Leave it empty to use none.")) route();
});
addEventListener("hashchange", () => (view?.moved && identity(place()) === opened ? view.moved() : route()));
acceptDrops(() => view, startFrom);
sidebar.keepFresh((models) => document.body.classList.contains("home") && home(models));
showRole();
route();
