// Work that is done again and again, for as long as a view is open.

/**
 * Rests twice as long as it works, within these bounds, so as to swamp neither the browser nor the service.
 * Returns a function that cuts the rest short. `work` shows the service's refusals itself, and may return another shortest rest.
 */
export function poll(work, signal, shortest, longest = Infinity) {
  let wake = () => {};
  let wanted = false;
  (async () => {
    for (;;) {
      await new Promise(requestAnimationFrame); // A hidden tab waits here.
      if (signal.aborted) return;
      wanted = false;
      const started = performance.now();
      const asked = await work().catch(
        (error) => void ("status" in error || error.name === "AbortError" || reportError(error)),
      );
      const rest = Math.min(Math.max(asked ?? shortest, 2 * (performance.now() - started)), longest);
      if (!wanted) await new Promise((resolve) => setTimeout((wake = resolve), rest));
    }
  })();
  return () => {
    wanted = true;
    wake();
  };
}

/** Work that is skipped while `stamp()` is what it was when the work last succeeded. */
export function onChange(stamp, work) {
  let done = null;
  return async () => {
    const now = JSON.stringify(stamp());
    if (now === done) return;
    done = null; // Work that fails may have changed half of what is shown.
    await work();
    done = now;
  };
}
