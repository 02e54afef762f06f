// Server-Sent Events over fetch: EventSource can send no token, and gives up for good after a 503.

import { request } from "./api.js";

// The service pings an idle stream well within this, so longer silence means a dead connection.
const SILENCE_MS = 45_000;

function parse(block) {
  const values = (field) =>
    block.split("\n").filter((line) => line.startsWith(`${field}:`)).map((line) => line.slice(field.length + 1).trim());
  return { type: values("event")[0] ?? "message", data: values("data").join("\n") };
}

/** Yields `{type, data}` until the connection ends. */
export async function* events(path, query, signal) {
  const response = await request(path, { query, signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const close = () => reader.cancel().catch(() => {});
  let pending = "";
  try {
    for (;;) {
      const watchdog = setTimeout(close, SILENCE_MS);
      const { done, value } = await reader.read().finally(() => clearTimeout(watchdog));
      if (done) return;
      const blocks = (pending + value).split("\n\n");
      pending = blocks.pop();
      yield* blocks.map(parse).filter((event) => event.data);
    }
  } finally {
    close();
  }
}
