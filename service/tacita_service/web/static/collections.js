// Look-ups by names that users chose.

/** A sensor may be called "constructor", which every object inherits. */
export const own = (values, name) => (values && Object.hasOwn(values, name) ? values[name] : undefined);

/** A search that finds none of these names is meant for others, and leaves them all. */
export const foundOrAll = (names, matches) => (names.some(matches) ? names.filter(matches) : names);
