// Routes: #/, #/new, #/models/NAME and #/models/NAME/edit.
// A view is an async function of an AbortSignal. It returns what the view does with a dropped file.

import { linkTo, notice, show } from "./dom.js";
import { acceptDrops } from "./drop.js";
import { editModel, startFrom } from "./editor.js";
import { watchModel } from "./model.js";
import { sleep } from "./pace.js";
import * as sidebar from "./sidebar.js";
import { askForToken } from "./token.js";

const RETRY_MS = 2000;
const main = document.querySelector("main");
const wide = matchMedia("(width > 760px)");
let visit = new AbortController();
let target = null;

/** A wide screen has room for a model beside the list, and opens the one that most needs a look. */
function home(models) {
  if (!models.length && !main.querySelector(".empty")) show("empty-view");
  if (models.length && wide.matches) location.replace(linkTo(models[0].name));
}

async function open(signal) {
  const [, name, editing] = location.hash.match(/^#\/models\/([\w.-]+)(\/edit)?$/) ?? [];
  const creating = location.hash === "#/new";
  document.title = name ? `${name} · Tacita` : "Tacita";
  document.body.classList.toggle("home", !name && !creating);
  sidebar.select(name);
  const models = await sidebar.refresh();
  signal.throwIfAborted();
  if (creating || editing) return editModel(name, signal);
  if (name) return watchModel(name, signal);
  home(models);
  return null;
}

async function route() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  target = null;
  main.replaceChildren();
  try {
    target = await open(signal);
  } catch (problem) {
    if (signal.aborted) return;
    document.body.classList.remove("home");
    main.replaceChildren(notice("lost", problem.message, { "Try again": route }));
    if (!problem.passing) return;
    await sleep(RETRY_MS);
    if (!signal.aborted) route();
  }
}

document.getElementById("change-token").addEventListener("click", async () => {
  if (await askForToken("Kept until this tab closes. Leave it empty to use none.")) route();
});
addEventListener("hashchange", route);
acceptDrops(() => target, startFrom);
sidebar.poll((models) => document.body.classList.contains("home") && home(models));
route();
