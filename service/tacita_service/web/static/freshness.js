// Says so when what the page shows is no longer kept current.

const banner = document.getElementById("offline");
const failing = new Set();
let lastHeard = new Date();

/** `source` names a part of the page that keeps itself current. */
export function report(source, isCurrent) {
  failing[isCurrent ? "delete" : "add"](source);
  if (!failing.size) lastHeard = new Date();
  const text = `Reconnecting… What you see is stale: it was last current at ${lastHeard.toISOString().slice(11, 19)} UTC.`;
  if (failing.size && banner.hidden) banner.textContent = text;
  banner.hidden = !failing.size;
  document.body.classList.toggle("stale", failing.size > 0);
}

/** A service that hangs refuses nothing, so a request counts as failed once it has taken longer than `patience`. */
export async function watched(source, pending, patience) {
  const timer = setInterval(() => document.querySelector("dialog[open]") || report(source, false), patience);
  try {
    const result = await pending;
    report(source, true);
    return result;
  } catch (problem) {
    report(source, !problem.isOutage);
    throw problem;
  } finally {
    clearInterval(timer);
  }
}
