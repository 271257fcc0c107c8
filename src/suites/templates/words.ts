import { isRecord } from "../../core/json.js";
import { columnKey } from "../../formats/tables/table.js";

const textsIn = (value: unknown): string[] =>
  typeof value === "string"
    ? [value]
    : Array.isArray(value) || isRecord(value)
      ? Object.values(value).flatMap(textsIn)
      : [];

/** Every name that a template anywhere in the value may read, by `columnKey`. Liquid's own words are among them. */
export function templateWords(value: unknown): Set<string> {
  const words = new Set<string>();
  for (const text of textsIn(value)) {
    for (const [, inside = ""] of text.matchAll(/\{[{%]([^{}]*)\}/g)) {
      const code = inside.replace(/"[^"]*"|'[^']*'|\.[\p{L}_][\p{L}\p{N}_-]*|\|\s*\w+/gu, ",");
      // A name may hold spaces, so each run of words counts too.
      for (const [phrase] of code.matchAll(/[\p{L}\p{N}_][\p{L}\p{N}_ -]*/gu)) {
        const parts = phrase.split(" ");
        for (let from = 0; from < parts.length; from++) {
          for (let to = from + 1; to <= Math.min(parts.length, from + 12); to++)
            words.add(columnKey(parts.slice(from, to).join("")));
        }
      }
    }
  }
  words.delete("");
  return words;
}
