/** Which line of a spreadsheet is its heading. Titles and notes may stand above it. */

export interface Line {
  cells: string[];
  line: number;
  /** Why a workbook's cell has no value, by its position. */
  flaws?: Map<number, string>;
}

/** Whether the table's reader has a use for a column of this name. */
export type Wants = (heading: string) => boolean;

const isFilled = (cell: string | undefined): boolean => /\S/.test(cell ?? "");
export const filled = ({ cells }: Line): number => cells.filter(isFilled).length;
const widthOf = (lines: Line[]): number => Math.max(0, ...lines.map(filled));

export const headingText = (cell: string): string => cell.trim().replace(/^"(.*)"$/, "$1");
export const wantedIn = ({ cells }: Line, wants: Wants): number =>
  cells.filter((cell) => cell.length <= 200 && isFilled(cell) && wants(headingText(cell))).length;

const isFigure = (cell: string | undefined): boolean => /^\s*-?\d[\d.,:/ TZ-]{0,30}$/.test(cell ?? "");
const hasFigure = ({ cells }: Line): boolean => cells.some(isFigure);
const hasDate = ({ cells }: Line): boolean => cells.some((cell) => /^\s*\d{1,4}([./-])\d\d?\1\d/.test(cell));
const isPlain = ({ cells }: Line): boolean => cells.every((cell) => /^[\p{L}\p{N}_. -]{0,60}$/u.test(cell.trim()));
/** A sentence that was cut at its commas. */
const isProse = ({ cells }: Line): boolean =>
  cells.length > 1 && cells.slice(1).every((cell) => cell.startsWith(" ")) && cells.some((cell) => /\S \S/.test(cell));

const UNIT = /^(\p{Sc}|%|°[CF]|\([^()]{1,10}\)|\[[\p{L}\p{Sc}%°/]{1,10}\]|USD|EUR|GBP|kg|km|cm|mm|ms|pcs)$/u;

export const isUnits = ({ cells }: Line): boolean =>
  cells.length > 1 && cells.some(isFilled) && cells.filter(isFilled).every((cell) => UNIT.test(cell.trim()));

export function isTotal({ cells }: Line): boolean {
  const [label = "", ...sums] = cells.filter(isFilled);
  const isLabel = /^((grand |sub)?totals?|sum|summe|gesamt|totale?):?$/i.test(label.trim());
  return isLabel && sums.length > 0 && sums.every((cell) => /^[^\p{L}]+$/u.test(cell));
}

/** Data libraries write each row's number first, under an empty heading or (R's `write.table`) under none. */
export function indexColumnOf(heading: Line, body: Line[]): "blank" | "missing" | undefined {
  if (body.length === 0) return undefined;
  const { cells } = heading;
  if (!isFilled(cells[0]) && isFilled(cells[1]) && body.every((row) => isFilled(row.cells[0]))) return "blank";
  const isNumbered = body.every((row, at) => row.cells.length === cells.length + 1 && row.cells[0] === String(at + 1));
  // Rows that start with their own id, and end in a stray cell, look the same.
  const startsWithId = /(^|[^a-z])(id|no|nr|number)\b|#/i.test(cells[0] ?? "") || /[a-z]I[dD]$/.test(cells[0] ?? "");
  const fillsLast = body.some((row) => isFilled(row.cells.at(-1)));
  return isNumbered && fillsLast && !startsWithId && cells.length > 1 && cells.every(isFilled) ? "missing" : undefined;
}

function isTitle(line: Line, below: Line[]): boolean {
  const [next, ...rest] = below;
  if (next === undefined || rest.length === 0) return false;
  const isSetApart = next.line > line.line + 1;
  if (widthOf([line, ...below]) <= 1) return isSetApart && /\s/.test(line.cells.join("").trim()) && isPlain(next);
  const wider = below.slice(0, -1).find((each) => filled(each) > filled(line));
  if (filled(line) === 1) {
    const isOneColumn =
      wider !== undefined &&
      line.cells.length === 1 &&
      !isSetApart &&
      isProse(wider) &&
      (!isPlain(wider) || below.slice(below.indexOf(wider)).some(({ cells }) => cells.length !== wider.cells.length));
    return wider !== undefined && !isOneColumn && indexColumnOf(line, below) === undefined;
  }
  const isNote = hasDate(line) || /:\s*$/.test(line.cells[0] ?? "") || (isProse(line) && !isProse(next));
  if (wider !== undefined && (isNote || isSetApart || isPlain(wider)) && !hasFigure(wider))
    return indexColumnOf(line, below) === undefined;
  if (wider !== undefined && isNote && isPlain(wider)) return true;
  // "Exported, 2024-01-05" is as wide as the heading, which shows by being words above a column of figures.
  const headsFigures = next.cells.some((_cell, at) => rest.every(({ cells }) => isFigure(cells[at])));
  return isNote && !hasFigure(next) && (headsFigures || (isSetApart && rest[0]?.line === next.line + 1));
}

/** The layout decides, unless it picks a line that names no wanted column and another line names one. */
export function headingIndex(lines: Line[], wants: Wants): number {
  const top = lines.slice(0, 20);
  const byLayout = Math.max(
    0,
    top.findIndex((line, at) => !isTitle(line, top.slice(at + 1))),
  );
  const counts = top.map((line, at) => (at === 0 || at < lines.length - 1 ? wantedIn(line, wants) : 0));
  const most = Math.max(0, ...counts);
  return most === 0 || counts[byLayout] ? byLayout : counts.indexOf(most);
}
