// Work that a fast stream asks for more often than it can be done.

const SHORTEST_REST_MS = 500;

export function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Returns a function that asks for `work` to be done. Requests that come meanwhile become one more run.
 * It rests twice as long as it works, so as to swamp neither the browser nor the service.
 */
export function paced(work, signal) {
  let wanted = false;
  let running = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted && !signal.aborted) {
      await new Promise(requestAnimationFrame); // A hidden tab waits here.
      wanted = false;
      const started = performance.now();
      try {
        await work();
      } catch (error) {
        if (error.passing) wanted = true;
        else if (!error.status && !signal.aborted) reportError(error);
      }
      await sleep(Math.max(SHORTEST_REST_MS, 2 * (performance.now() - started)));
    }
    running = false;
  };
}
