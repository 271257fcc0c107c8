/** Mends the ways in which data libraries depart from JSON, before a table is parsed. Every line keeps its number. */

import { extname } from "node:path";
import { UserError } from "../../core/errors.js";
import { at } from "../../core/files.js";
import type { Json } from "../../core/json.js";
import { parseIfJson } from "../../core/json.js";
import { readDataFile } from "../data-file.js";
import { parseJsonc } from "../jsonc.js";
import { type Document, Place } from "../place.js";
import { isMapping } from "../spelled.js";
import { type Row, readTableText, type Table, type TableOptions } from "./table.js";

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

function rowOf(value: unknown, place: Place): Row {
  if (isMapping(value)) return { cells: value, place };
  throw place.error("This row is not a mapping of columns to values.", 'Write it like {"name": "first"}.');
}

const withoutSpaces = (text: string): string => text.replaceAll(" ", "");

/** The native parser serves a line that it gives back as it was: with no key twice, and no number spelled oddly. */
function asPlainJson(line: string): Json | undefined {
  const value = /\d{16}/.test(line) ? undefined : parseIfJson(line);
  const again = JSON.stringify(value) ?? "";
  return again === line || withoutSpaces(again) === withoutSpaces(line.trim()) ? value : undefined;
}

function readJsonLines(source: string, file: string): Row[] {
  return source
    .split("\n")
    .flatMap((line, index) =>
      /^\s*(#|\/\/|```|$)/.test(line)
        ? []
        : [rowOf(asPlainJson(line) ?? parseJsonc(line, file, index + 1).value, new Place(file, index + 1))],
    );
}

function rowsOf({ value, place }: Document): Row[] {
  if (!Array.isArray(value)) throw place.error("A table is a list of rows.", "Make the file's top level a list.");
  return value.map((item, index) => rowOf(item, place.at(index)));
}

/** The text says whether it is a list or a row on each line: data libraries write either under either extension. */
function readJsonRows(text: string, file: string, isNamedLines: boolean): Row[] {
  const source = withoutNaN(text, file);
  const first = /^[ \t]*(?!#|\/\/|```)(\S.*)/m.exec(source)?.[1]?.trimEnd() ?? "";
  if (first === "") return [];
  const isSpread = first.startsWith("{") && !/\}\s*(\/\/.*|\/\*.*)?$/.test(first);
  const isLines = !isSpread && (first.startsWith("{") || (isNamedLines && !first.startsWith("[")));
  const rows = isLines
    ? readJsonLines(source, file)
    : rowsOf(parseJsonc((isSpread && asOneList(source)) || source, file));
  const [only, second] = rows;
  if (isNamedLines || !first.startsWith("{") || !only || second) return rows;
  const cells = Object.values(only.cells);
  if (cells.some((cell) => typeof cell === "string") && !cells.some(Array.isArray)) return rows;
  // One mapping of lists or mappings is more likely a whole table, by columns or under a key, than one row.
  throw only.place.error(
    "A table is a list of rows.",
    'Make the file\'s top level a list (in pandas: orient="records").',
  );
}

export async function readTable(file: string, options: TableOptions): Promise<Table> {
  const extension = extname(file).toLowerCase();
  if (options.sheet && extension !== ".xlsx")
    throw new UserError({ what: `${at(file)} is not a workbook, so it has no sheets.`, next: "Remove sheet." });
  if ([".json", ".jsonl", ".ndjson"].includes(extension))
    return { rows: readJsonRows(readTableText(file, options), file, extension !== ".json"), isGrid: false };
  if ([".yaml", ".yml"].includes(extension))
    return { rows: rowsOf(await readDataFile(file, readTableText(file, options))), isGrid: false };
  if ([".csv", ".tsv", ".txt", ".xlsx"].includes(extension))
    return (await import("./grid.js")).readGrid(file, extension, options);
  const next = "Use .csv, .tsv, .xlsx, .jsonl, .json or .yaml.";
  throw new UserError({ what: `${at(file)} is not a kind of table that llmtest reads.`, next });
}
