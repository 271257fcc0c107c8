/** Turns a spreadsheet's lines into rows, by its heading. */

import { basename } from "node:path";
import { clip } from "../../core/text.js";
import { Place } from "../place.js";
import type { Sheet } from "./delimited.js";
import { filled, headingIndex, headingText, indexColumnOf, isTotal, isUnits, type Line, wantedIn } from "./heading.js";
import { columnKey, type Row, readTableText, type Table, type TableOptions } from "./table.js";

const SEPARATORS: Record<string, string> = { ",": "a comma", ";": "a semicolon", "\t": "a tab", "|": "a bar" };
const RECALCULATE = "Fix the formula or type its value, and save the workbook in a spreadsheet program.";

async function readSheet(file: string, extension: string, options: TableOptions): Promise<Sheet> {
  if (extension !== ".xlsx") {
    const { readDelimited } = await import("./delimited.js");
    return readDelimited(readTableText(file, options), file, extension === ".csv" ? "," : "\t", options.wants);
  }
  const { lines, otherSheets } = await (await import("./workbook.js")).readWorkbook(file, options.sheet ?? undefined);
  const valued = lines.filter((line, index) => filled(line) > 0 || index === lines.length - 1);
  const heading = valued[headingIndex(valued, options.wants)];
  if (otherSheets.length > 0 && !options.sheet && !(heading && wantedIn(heading, options.wants))) {
    const what = "Only the first visible sheet is read, and no heading in it is one that was looked for.";
    options.warn({
      what,
      where: new Place(file, heading?.line).where,
      next: "If the table is on another sheet, move that to the front.",
    });
  } else if (otherSheets.length > 0 && options.sheet === null)
    options.warn({
      what: `Only the first visible sheet is read. These are left out: ${otherSheets.join(", ")}.`,
      where: new Place(file, heading?.line).where,
      next: `List each sheet that has cases, as in cases: [{ file: ${basename(file)}, sheet: ${otherSheets[0]} }].`,
    });
  return { lines: lines.filter(({ line }) => line >= (heading?.line ?? 0)) };
}

/** A cell with no value must not pass for an empty one: in a check's column, that is no check. */
function reportFlaws(body: Line[], columns: string[], file: string, options: TableOptions): void {
  const flawed = body.flatMap(({ flaws = [], line }) =>
    [...flaws].map(([index, what]) => ({ what, column: columns[index], place: new Place(file, line) })),
  );
  const needed = options.allowsGaps ? undefined : flawed.find(({ column }) => column && options.wants(column));
  if (needed) throw needed.place.error(needed.what, RECALCULATE);
  const first = flawed.find(({ column }) => column);
  if (first) {
    const what = `${first.what} It is read as empty, like any other such cell.`;
    options.warn({ what, where: first.place.where, next: RECALCULATE });
  }
}

export async function readGrid(file: string, extension: string, options: TableOptions): Promise<Table> {
  const { lines, separator } = await readSheet(file, extension, options);
  const [heading, ...body] = lines;
  if (heading === undefined) return { rows: [], isGrid: true };
  const top = new Place(file, heading.line);
  const [flaw] = heading.flaws?.values() ?? [];
  if (flaw !== undefined) throw top.error(flaw, RECALCULATE);

  const index = indexColumnOf(heading, body);
  const columns = [...(index === "missing" ? [""] : []), ...heading.cells.map(headingText)];
  if (index !== undefined && !body.every(({ cells }) => /^\s*\d+\s*$/.test(cells[0] ?? ""))) {
    const what = "The first column has no heading, so it is left out.";
    options.warn({ what, where: top.where, next: "Give it a heading to use it." });
  }
  const keys = columns.map(columnKey);
  const firstWith = new Map(keys.map((key, at) => [key, at] as const).reverse());
  const isRepeat = keys.map((key, at) => columns[at] !== "" && firstWith.get(key) !== at);
  const repeated = columns.find((column, at) => isRepeat[at] && !options.mayRepeat?.(column));
  if (repeated !== undefined)
    throw top.error(`The column "${clip(repeated, 120)}" appears twice.`, "Rename or remove one.");
  reportFlaws(body, columns, file, options);
  if (body[0] && body.length > 1 && isUnits(body[0])) {
    const what = "This row looks like the columns' units, but is read like any other.";
    options.warn({ what, where: new Place(file, body[0].line).where, next: "If it is, move them into the headings." });
  }
  const last = body.at(-1);
  if (last && body.length > 1 && isTotal(last)) {
    const what = "This row looks like a total, but is read like any other.";
    options.warn({ what, where: new Place(file, last.line).where, next: "If it is one, delete it." });
  }

  const rows = body.filter(filled).map(({ cells, line }): Row => {
    const place = new Place(file, line);
    const stray = cells.findIndex((cell, at) => !columns[at] && !(at === 0 && index) && cell.trim() !== "");
    if (stray !== -1) {
      const quoting = separator && `, or put quotes around a cell that holds ${SEPARATORS[separator] ?? separator}`;
      const what = `Cell ${stray + 1} of this row has no heading above it.`;
      throw place.error(what, `Give the column a heading in line ${heading.line}${quoting ?? ""}.`);
    }
    const named = columns.map((column, at): [string, string] => [column, cells[at] ?? ""]);
    return {
      cells: Object.fromEntries(named.filter(([column], at) => column !== "" && !isRepeat[at])),
      repeats: named.filter((_cell, at) => isRepeat[at]),
      place,
    };
  });
  return { rows, isGrid: true, separator };
}
