/** Mends the ways in which data libraries depart from JSON, before a table is parsed. Every line keeps its number. */
import { UserError } from "../../core/errors.js";
import { at } from "../../core/files.js";

const STRING_OR_COMMENT = String.raw`"[^"\\\n]*(?:\\.[^"\\\n]*)*"|//.*|/\*[^]*?\*/|^\s*#.*`;

/** Python writes `NaN` for a missing number. */
export function withoutNaN(source: string, file: string): string {
  if (!/NaN|Infinity/.test(source)) return source;
  return source.replace(new RegExp(`${STRING_OR_COMMENT}|\\b(NaN|Infinity)\\b`, "gm"), (all, word, offset: number) => {
    if (word !== "Infinity") return word ? "null" : all;
    const where = at(file, source.slice(0, offset).split("\n").length);
    throw new UserError({ what: "Infinity is not a number in JSON.", where, next: "Write null, or put it in quotes." });
  });
}

/** Where values follow one another at the top level, on a line each or spread out, the same as one list. */
export function asOneList(source: string): string | undefined {
  const ends: number[] = [];
  let depth = 0;
  for (const { 0: token, index } of source.matchAll(new RegExp(`${STRING_OR_COMMENT}|[[\\]{}]`, "gm"))) {
    if (token === "{" || token === "[") depth++;
    else if ((token === "}" || token === "]") && --depth === 0) ends.push(index + 1);
  }
  if (ends.length === 0) return undefined;
  const values = ends.map((end, index) => source.slice(ends[index - 1] ?? 0, end).replace(/^(\s*),/, "$1"));
  return `[${values.join(",")}${source.slice(ends.at(-1))}\n]`;
}
