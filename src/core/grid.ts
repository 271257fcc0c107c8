import { CsvError, parse } from "csv-parse/sync";
import { readText } from "./decode.js";
import { messageOf, UserError } from "./errors.js";
import { at, readBytes } from "./files.js";
import { LIMITS } from "./limits.js";
import { Place } from "./place.js";
import { columnKey, type Row } from "./table.js";

interface Line {
  cells: string[];
  line: number;
}

const filled = ({ cells }: Line): number => cells.filter((cell) => cell.trim() !== "").length;

function split(
  source: string,
  delimiter: string,
  { upTo, ltrim = false }: { upTo?: number; ltrim?: boolean } = {},
): Line[] {
  const records: string[][] = parse(source, {
    delimiter,
    relax_column_count: true,
    relax_quotes: true,
    ltrim,
    to: upTo ?? null,
  });
  let next = 1;
  return records.map((cells) => {
    const line = next;
    next += cells.join("").split("\n").length;
    return { cells, line };
  });
}

/** The delimiter that cuts the first rows into the same number of cells, the heading among them. */
function detectDelimiter(source: string, usual: string): string {
  let best = { delimiter: usual, rows: 0 };
  for (const delimiter of new Set([usual, "\t", ";", ",", "|"])) {
    let lines: Line[];
    try {
      lines = split(source, delimiter, { upTo: 50 }).filter(filled);
    } catch {
      continue;
    }
    const start = headingIndex(lines);
    const heading = lines[start];
    if (heading === undefined || filled(heading) < 2) continue;
    const rows = lines.slice(start).filter(({ cells }) => cells.length === heading.cells.length).length;
    if (rows > best.rows) best = { delimiter, rows };
  }
  return best.delimiter;
}

const looksLikeHeading = ({ cells }: Line): boolean =>
  cells.every((cell) => /^[\p{L}\p{N}_. -]{0,60}$/u.test(cell.trim()));

function readDelimited(file: string, extension: string): Line[] {
  // A table copied out of a chat keeps its code fence.
  const text = readText(file).replace(/^```\w*(\n.*\n)```\s*$/s, "$1");
  const [hint, declared] = /^"?sep=(.)"?[,;\t]*(?=\n)/i.exec(text) ?? [];
  const source = text.slice(hint?.length ?? 0);
  try {
    const delimiter = declared ?? detectDelimiter(source, extension === ".csv" ? "," : "\t");
    const top = split(source, delimiter, { upTo: 10 }).filter(filled);
    const [, ...later] = top[headingIndex(top)]?.cells ?? [];
    // Where the heading has a space after each separator, that space is layout in the other rows too.
    return split(source, delimiter, { ltrim: later.length > 0 && later.every((cell) => cell.startsWith(" ")) });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const next = "Close each quoted cell, and double the quotes inside it.";
    throw new UserError({ what: `Invalid table: ${error.message}.`, where: at(file, Number(error.lines)), next });
  }
}

function cellText(cell: unknown): string {
  if (cell instanceof Date) return cell.toISOString().replace(/(T00:00:00)?\.000Z$/, "");
  // Excel shows 15 digits of a number and stores 17.
  if (typeof cell === "number") return String(Number(cell.toPrecision(15)));
  return String(cell ?? "").replace(/\r\n?/g, "\n");
}

async function readWorkbook(file: string): Promise<Line[]> {
  const bytes = readBytes(file, LIMITS.fileBytes);
  const { readSheet } = await import("read-excel-file/node");
  try {
    const rows = await readSheet(bytes, { trim: false });
    return rows.map((cells, index) => ({ cells: cells.map(cellText), line: index + 1 }));
  } catch (error) {
    const next = "Save it again as .xlsx with no password, or as CSV.";
    throw new UserError({ what: `Cannot read the workbook: ${messageOf(error)}.`, where: at(file), next });
  }
}

/** A title is a lone cell or a sentence above a wider row. In a table of one column, only an empty line marks one. */
function headingIndex(lines: Line[]): number {
  const top = lines.slice(0, -1).slice(0, 6);
  const wide = top.findIndex((line) => filled(line) > 1 && looksLikeHeading(line));
  const widthOf = (some: Line[]): number => Math.max(0, ...some.map(filled));
  if (widthOf(top) > 1) return wide > 0 && widthOf(top.slice(0, wide)) < widthOf(top.slice(wide, wide + 1)) ? wide : 0;
  const [first, second] = lines;
  const isSetApart = first && second && second.line > first.line + 1 && /\s/.test(first.cells.join("").trim());
  return isSetApart && looksLikeHeading(second) ? 1 : 0;
}

export async function readGrid(file: string, extension: string): Promise<Row[]> {
  const lines = (extension === ".xlsx" ? await readWorkbook(file) : readDelimited(file, extension)).filter(filled);
  const [heading, ...body] = lines.slice(headingIndex(lines));
  if (heading === undefined) return [];
  const columns = heading.cells.map((cell) => cell.trim().replace(/^"(.*)"$/, "$1"));
  const keys = columns.map(columnKey);
  const repeated = columns.find((column, index) => column !== "" && keys.indexOf(columnKey(column)) !== index);
  if (repeated !== undefined) {
    const what = `The column "${repeated}" appears twice.`;
    throw new UserError({ what, where: at(file, heading.line), next: "Rename or remove one." });
  }
  return body.map(({ cells, line }) => {
    const place = new Place(file, line);
    const stray = cells.findIndex((cell, index) => cell.trim() !== "" && !columns[index]);
    if (stray !== -1) {
      const next = "Give the column a heading, or put quotes around a cell that holds the separator.";
      throw place.error(`Cell ${stray + 1} of this row has no heading above it.`, next);
    }
    const named = columns.map((column, index): [string, string] => [column, cells[index] ?? ""]);
    return { cells: Object.fromEntries(named.filter(([column]) => column !== "")), place };
  });
}
