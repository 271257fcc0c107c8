import { extname } from "node:path";
import { readDataFile } from "./data-file.js";
import { readText } from "./decode.js";
import { UserError } from "./errors.js";
import { at } from "./files.js";
import { parseJson } from "./json.js";
import { LIMITS } from "./limits.js";
import { Place } from "./place.js";
import { isMapping } from "./spelled.js";

export interface Row {
  cells: Record<string, unknown>;
  place: Place;
}

export interface Table {
  rows: Row[];
  /** True for spreadsheets, in which every cell is text. */
  isGrid: boolean;
}

function rowOf(value: unknown, place: Place): Row {
  if (isMapping(value)) return { cells: value, place };
  throw place.error("This row is not a mapping of columns to values.", 'Write it like {"name": "first"}.');
}

// JSON.parse is many times faster, but would respell 1.10 and long ids, and take any depth.
const NEEDS_CARE = new RegExp(`[:,[]\\s*-?(\\d+\\.\\d*0\\b|\\d{16}|[\\d.]+[eE])|^(?:[^[{]*[[{]){${LIMITS.nesting}}`);

async function readJsonLines(file: string): Promise<Row[]> {
  const rows: Row[] = [];
  const lines = readText(file).split("\n");
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index] ?? "";
    if (/^\s*(#|\/\/|```|$)/.test(line)) continue;
    const value =
      (NEEDS_CARE.test(line) ? undefined : parseJson(line)) ??
      (await import("./jsonc.js")).parseJsonc(line, file, index + 1).value;
    rows.push(rowOf(value, new Place(file, index + 1)));
  }
  return rows;
}

async function readList(file: string): Promise<Row[]> {
  const { value, place } = await readDataFile(file);
  if (!Array.isArray(value)) throw place.error("A table is a list of rows.", "Make the file's top level a list.");
  return value.map((item, index) => rowOf(item, place.at(index)));
}

export async function readTable(file: string): Promise<Table> {
  const extension = extname(file).toLowerCase();
  if ([".jsonl", ".ndjson"].includes(extension)) return { rows: await readJsonLines(file), isGrid: false };
  if ([".json", ".yaml", ".yml"].includes(extension)) return { rows: await readList(file), isGrid: false };
  if ([".csv", ".tsv", ".txt", ".xlsx"].includes(extension)) {
    return { rows: await (await import("./grid.js")).readGrid(file, extension), isGrid: true };
  }
  const next = "Use .csv, .tsv, .xlsx, .jsonl, .json or .yaml.";
  throw new UserError({ what: `${at(file)} is not a kind of table that llmtest reads.`, next });
}

/** How a column's heading is compared: `Customer Name`, `customer_name` and `customerName` are the same. */
export const columnKey = (heading: string): string => heading.toLowerCase().replace(/[\s_-]+/g, "");
