/** Assertions that take no code, for an output that is not the reply's text, and for those that llmtest lacks. */
import { isDeepStrictEqual } from "node:util";
import { asList, asNumber, asObject, type JsonObject } from "../../../core/json.js";
import { parsedOr } from "./code.js";

type Holds = (text: string, assertion: JsonObject) => boolean;

const has = (text: string, item: unknown): boolean => text.includes(String(item));
const hasInAnyCase = (text: string, item: unknown): boolean => has(text.toLowerCase(), String(item).toLowerCase());

/** Written out, since the file that this ends up in can rely on no package. */
function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let line = 0; line < from.length; line++) {
    const next = [line + 1];
    for (let column = 0; column < to.length; column++) {
      const replacing = (row[column] ?? 0) + Number(from[line] !== to[column]);
      next.push(Math.min(replacing, (row[column + 1] ?? 0) + 1, (next[column] ?? 0) + 1));
    }
    row = next;
  }
  return row.at(-1) ?? 0;
}

export const PLAIN: Record<string, Holds> = {
  equals: (text, { value }) =>
    typeof value === "object" ? isDeepStrictEqual(parsedOr(text, undefined), value) : text === String(value),
  "starts-with": (text, { value }) => text.startsWith(String(value)),
  contains: (text, { value }) => has(text, value),
  icontains: (text, { value }) => hasInAnyCase(text, value),
  "contains-all": (text, { value }) => asList(value).every((item) => has(text, item)),
  "contains-any": (text, { value }) => asList(value).some((item) => has(text, item)),
  "icontains-all": (text, { value }) => asList(value).every((item) => hasInAnyCase(text, item)),
  "icontains-any": (text, { value }) => asList(value).some((item) => hasInAnyCase(text, item)),
  regex: (text, { value }) => new RegExp(String(value)).test(text),
  "is-json": (text) => parsedOr(text, undefined) !== undefined,
  levenshtein: (text, { value, threshold }) => editDistance(text, String(value)) <= (asNumber(threshold) ?? 5),
  "word-count"(text, { value }) {
    const count = text.match(/\S+/g)?.length ?? 0;
    if (typeof value !== "object") return count === Number(value);
    const { min, max } = asObject(value);
    return count >= (asNumber(min) ?? 0) && count <= (asNumber(max) ?? count);
  },
};
