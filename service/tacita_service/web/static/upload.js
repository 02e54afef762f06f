// Sends a file of observations as it is: the service works out its encoding, separators and dates.

import { json, modelPath } from "./api.js";
import { notice } from "./dom.js";
import { plural } from "./format.js";

const SHOWN_NOTES = 5;

function summary(file, receipt) {
  const counts = [`${plural(receipt.accepted, "observation")} accepted`];
  if (receipt.duplicates) counts.push(`${plural(receipt.duplicates, "duplicate")} ignored`);
  if (receipt.rejected) counts.push(`${plural(receipt.rejected, "row")} skipped`);
  const notes = [...(receipt.errors ?? []).map((error) => error.detail), ...receipt.warnings.map((w) => w.message)];
  return notice(notes.length ? "degraded" : "ok", [`${file.name}: ${counts.join(", ")}.`, ...notes.slice(0, SHOWN_NOTES)].join("\n"));
}

/** Reports progress and the outcome inside `message`. */
export async function upload(name, file, message, onError) {
  message.replaceChildren(notice("new", `Sending ${file.name}…`));
  const headers = {
    "Content-Type": /\.(json|jsonl|ndjson)$/i.test(file.name) ? "application/json" : "text/csv",
    // The same file dropped twice counts once.
    "Idempotency-Key": `file-${file.lastModified}-${file.size}-${encodeURIComponent(file.name).slice(-60)}`,
  };
  try {
    const options = { method: "POST", query: { on_error: onError }, headers, body: file };
    message.replaceChildren(summary(file, await json(modelPath(name, "/observations"), options)));
  } catch (problem) {
    const choices = {};
    if (problem.passing) choices["Try again"] = () => upload(name, file, message, onError);
    else if (problem.details?.row && !onError) choices["Skip bad rows"] = () => upload(name, file, message, "skip");
    message.replaceChildren(notice("lost", `${file.name}: ${problem.message}`, choices));
  }
}
