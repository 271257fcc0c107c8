import { readSheet } from "read-excel-file/node";
import { messageOf, UserError } from "../../core/errors.js";
import { at, readBytes } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { filled, type Line } from "./heading.js";
import { type CellNote, readWorkbookNotes, type WorkbookNotes } from "./workbook-notes.js";

const DAY_MS = 86_400_000;

const lettersOf = (column: number): string =>
  (column < 26 ? "" : lettersOf(Math.floor(column / 26) - 1)) + String.fromCharCode(65 + (column % 26));

function positionOf(address: string): { row: number; column: number } {
  const column = [...address.replace(/\d+$/, "")].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
  return { row: Number(/\d+$/.exec(address)) - 1, column: column - 1 };
}

function timeText(ms: number): string {
  const hours = String(Math.floor(Math.abs(ms) / 3_600_000)).padStart(2, "0");
  return `${ms < 0 ? "-" : ""}${hours}${new Date(Math.abs(ms)).toISOString().slice(13, -1).replace(".000", "")}`;
}

function dateText(read: Date, { serial, isDuration }: CellNote, startsIn1904: boolean): string {
  let date = read;
  if (serial !== undefined) {
    // A fraction of a day is never exact, and the library rounds it down.
    const ms = Math.round(serial * DAY_MS);
    if (isDuration || (ms >= 0 && ms < DAY_MS)) return timeText(ms);
    date = new Date((startsIn1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, 30)) + ms);
  }
  return date.toISOString().replace(/(T00:00:00)?\.000Z$/, "");
}

function linesOf(rows: unknown[][], { cells: notes, merged, startsIn1904 }: WorkbookNotes): Line[] {
  function cellText(cell: unknown, row: number, column: number): string {
    if (typeof cell !== "number" && !(cell instanceof Date)) return String(cell ?? "").replace(/\r\n?/g, "\n");
    const note = notes.get(`${lettersOf(column)}${row + 1}`) ?? {};
    if (cell instanceof Date) return dateText(cell, note, startsIn1904);
    // Excel shows 15 digits of a number and stores 17.
    return note.digits ?? String(Number(cell.toPrecision(15)));
  }
  const lines = rows.map(
    (cells, row): Line => ({ cells: cells.map((cell, column) => cellText(cell, row, column)), line: row + 1 }),
  );
  for (const [address, { flaw }] of notes) {
    if (flaw === undefined) continue;
    const { row, column } = positionOf(address);
    const line = lines[row] ?? { cells: [], line: row + 1 };
    lines[row] = line;
    line.cells = Array.from({ length: Math.max(line.cells.length, column + 1) }, (_, index) => line.cells[index] ?? "");
    line.cells[column] = "";
    line.flaws = (line.flaws ?? new Map()).set(column, `The cell ${address} ${flaw}.`);
  }
  // A cell that is merged downwards shows its value in each of those rows.
  for (const range of merged) {
    const [first, last] = range.split(":").map(positionOf);
    if (first === undefined || last === undefined) continue;
    const value = lines[first.row]?.cells[first.column] ?? "";
    for (const line of lines.slice(first.row + 1, last.row + 1)) {
      if (line && filled(line) > 0) line.cells[first.column] ||= value;
    }
  }
  return lines.filter((line) => filled(line) > 0 || line.flaws);
}

/** The rows that are not empty, of the named sheet or else the first visible one. */
export async function readWorkbook(file: string, sheet?: string): Promise<{ lines: Line[]; otherSheets: string[] }> {
  const bytes = readBytes(file, LIMITS.fileBytes);
  try {
    const notes = readWorkbookNotes(bytes, sheet);
    const rows = await readSheet(bytes, notes.sheet, { trim: false });
    return { lines: linesOf(rows, notes), otherSheets: notes.otherSheets };
  } catch (error) {
    if (error instanceof UserError) throw error;
    const next = "Save it again as .xlsx with no password, or as CSV.";
    throw new UserError({ what: `Cannot read the workbook: ${messageOf(error)}.`, where: at(file), next });
  }
}
