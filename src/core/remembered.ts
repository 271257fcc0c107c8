/** The map's value for the key, which is made and kept at the first asking. */
export function remembered<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = map.get(key);
  if (value === undefined) {
    value = make();
    map.set(key, value);
  }
  return value;
}

const MOST_RECENT = 16;

/** For work on the long texts that many cases share. Only a few are kept, since replies pass through it too. */
export function forRecentTexts<T>(work: (text: string) => T): (text: string) => T {
  // No Map, which would hash each new text to its end.
  const recent: { text: string; result: T }[] = [];
  return (text) => {
    const at = recent.findIndex((each) => each.text === text);
    const entry = recent[at] ?? { text, result: work(text) };
    if (at !== 0) recent.unshift(...(at === -1 ? [entry] : recent.splice(at, 1)));
    recent.length = Math.min(recent.length, MOST_RECENT);
    return entry.result;
  };
}
