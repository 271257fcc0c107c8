/** Compares JSON with what a check expects of it. */
import { canonical, isJsonObject, type Json, own } from "../core/json.js";
import { quote } from "../core/text.js";
import { isMapping, Spelled } from "./spelled.js";

/** Where a value departs from what was expected, one line a path. Objects match on the listed keys. */
export function differences(expected: unknown, actual: Json | undefined, path = "$"): string[] {
  if (expected instanceof Spelled) {
    return actual === expected.text ? [] : differences(expected.value, actual, path);
  }
  if (Array.isArray(expected) && Array.isArray(actual)) {
    const length =
      expected.length === actual.length ? [] : [`${path}: expected ${expected.length} items, got ${actual.length}`];
    return [...length, ...expected.flatMap((item, index) => differences(item, actual[index], `${path}[${index}]`))];
  }
  if (isMapping(expected) && isJsonObject(actual)) {
    return Object.entries(expected).flatMap(([key, item]) => differences(item, own(actual, key), `${path}.${key}`));
  }
  if (actual !== undefined && canonical(expected) === canonical(actual)) return [];
  return [`${path}: expected ${quote(expected, Number.POSITIVE_INFINITY)}, got ${quote(actual)}`];
}
