// Requests to the service. Paths are relative, so the page also works under a proxy's prefix.

import { askForToken, authorization } from "./token.js";

let tokenDeclined = false;

/** `status` is 0 when no answer came; `details` holds the members of the problem, such as `line`. */
export class Problem extends Error {
  constructor(status, details) {
    super(details.detail ?? details.title ?? `The service answered ${status}.`);
    this.status = status;
    this.details = details;
  }

  /** Whether the same request may succeed later. */
  get passing() {
    return [0, 408, 429, 502, 503, 504].includes(this.status);
  }
}

export const modelPath = (name, rest = "") => `v1/models/${encodeURIComponent(name)}${rest}`;

async function attempt(url, options) {
  try {
    return await fetch(url, { ...options, cache: "no-store", headers: { ...options.headers, ...authorization() } });
  } catch (error) {
    if (options.signal?.aborted) throw error;
    throw new Problem(0, { title: "The service cannot be reached." });
  }
}

/** A successful response, or a Problem. When the service wants a token, asks for one and tries again. */
export async function request(path, { query = {}, ...options } = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)).toString();
  for (;;) {
    const response = await attempt(search ? `${path}?${search}` : path, options);
    if (response.ok) return response;
    const problem = new Problem(response.status, await response.json().catch(() => ({})));
    // Once the user has said no, only their own actions ask again: polling does not.
    const mayAsk = [401, 403].includes(response.status) && (options.method || !tokenDeclined);
    if (!mayAsk) throw problem;
    const reason = response.status === 401 && !authorization().Authorization ? "This service needs a token." : problem.message;
    tokenDeclined = !(await askForToken(reason));
    if (tokenDeclined) throw problem;
  }
}

export async function json(path, options) {
  return (await request(path, options)).json();
}
