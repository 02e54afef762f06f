// Requests to the service. Paths are relative, so the page also works under a proxy's prefix.

import { searchOf } from "./address.js";
import { reworded } from "./advice.js";
import { element } from "./dom.js";
import { askForToken, authorization } from "./token.js";

// The service gives up on a question well before this, so a longer silence means a dead connection.
const SILENCE_MS = 90_000;
let tokenDeclined = false;

/** `status` is 0 when no answer came; `details` holds the members of the problem, such as `line`. */
export class Problem extends Error {
  constructor(status, details) {
    super(reworded(details.detail ?? details.title ?? `The service answered ${status}.`));
    this.status = status;
    this.code = details.code;
    this.details = details;
    /** The role of a token that would help, if one would. */
    this.role = status === 401 ? "read" : details.detail?.match(/^this needs the (\w+) role/)?.[1];
  }

  /** Whether the same request may succeed later. */
  get passing() {
    return [0, 408, 429, 502, 503, 504].includes(this.status);
  }

  /** Whether the fault lies with the service or the way to it, and not with the request. */
  get isOutage() {
    return this.passing || this.status >= 500;
  }
}

export const modelPath = (name, rest = "") => `v1/models/${encodeURIComponent(name)}${rest}`;

async function attempt(url, options, read) {
  const silence = new AbortController();
  const timer = options.method ? null : setTimeout(() => silence.abort(), SILENCE_MS);
  const signal = AbortSignal.any([silence.signal, options.signal].filter(Boolean));
  try {
    const response = await fetch(url, {
      ...options,
      signal,
      cache: "no-store",
      headers: { ...options.headers, ...authorization() },
    });
    clearTimeout(timer);
    return response.ok ? await read(response) : new Problem(response.status, await response.json().catch(() => ({})));
  } catch (error) {
    if (options.signal?.aborted) throw error;
    return new Problem(0, { title: "The service cannot be reached." });
  } finally {
    clearTimeout(timer);
  }
}

/** What `read` makes of a successful response, or throws a Problem. Asks for a token when the service wants one. */
export async function request(path, { query = {}, ...options } = {}, read = () => null) {
  for (;;) {
    const outcome = await attempt(path + searchOf(query), options, read);
    if (!(outcome instanceof Problem)) return outcome;
    // Once the user has said no, only their own actions ask again: polling does not.
    if (!outcome.role || (tokenDeclined && !options.method)) throw outcome;
    tokenDeclined = !(await askForToken(outcome.message, outcome.role));
    if (tokenDeclined) throw outcome;
  }
}

export const json = (path, options) => request(path, options, (response) => response.json());

/** A model's description, with its `etag`. */
export function describe(name, signal) {
  return request(modelPath(name), { signal }, async (response) => ({
    ...(await response.json()),
    etag: response.headers.get("ETag"),
  }));
}

/** Saves a table. A plain link could not send the token, nor tell that the download broke off. */
export async function download(path, query, filename) {
  const table = await request(path, { query: { ...query, format: "csv" } }, (response) => response.blob());
  const href = URL.createObjectURL(table);
  element("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), SILENCE_MS);
}
