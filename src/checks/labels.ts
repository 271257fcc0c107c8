/** The pair that a confusion matrix counts, from a check that states the whole answer. */
import { type Json, stringifyJson } from "../core/json.js";
import { differences } from "../formats/match.js";
import { unspell } from "../formats/spelled.js";

export interface Label {
  expected: string;
  /** As the check compares it, so it is `expected` just when the two match. Null where there is no answer. */
  actual: string | null;
}

/** A longer text is a sentence to be repeated, not a class. */
export const LONGEST_LABEL = 60;

/** Both texts are already in the form in which they are compared. */
export function textLabel(expected: string, actual: string): Label | undefined {
  if (expected.length > LONGEST_LABEL || !/^.+$/.test(expected)) return undefined;
  return { expected, actual: actual || null };
}

const spelling = (value: Json): string => (typeof value === "string" ? value : stringifyJson(value));

export function choiceLabel(written: unknown, actual: Json | undefined, choices: Json[]): Label | undefined {
  const matches = (value: Json | undefined): boolean => differences(written, value).length === 0;
  // `1.10` may mean a text or a number, and the choices tell which.
  const meant = [actual, ...choices].find(matches) ?? unspell(written, "value");
  if (typeof meant === "object" && meant !== null) return undefined;
  if (actual === undefined) return { expected: spelling(meant), actual: null };
  // The text "true" is not the answer true, and must not read as a hit.
  const isLookalike = !matches(actual) && spelling(meant) === spelling(actual);
  const spell = isLookalike ? stringifyJson : spelling;
  return { expected: spell(meant), actual: spell(actual) };
}
