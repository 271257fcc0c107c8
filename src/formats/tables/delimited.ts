/** Cuts CSV and its relatives into cells. */
import { CsvError, parse } from "csv-parse/sync";
import { UserError } from "../../core/errors.js";
import { at } from "../../core/files.js";
import { filled, headingIndex, type Line, type Wants, wantedIn } from "./heading.js";
import { readMarkdownTable } from "./markdown-table.js";

/** The layout is judged from the start of the file alone, so that a huge cell is read only once. */
const SAMPLE = { characters: 128 * 1024, rows: 50 };
/** No text holds it, so each line is one cell. */
const NO_SEPARATOR = "\0";
const MEND_QUOTES = "Close each quoted cell, and double the quotes inside it.";

interface Dialect {
  delimiter: string;
  ltrim?: boolean;
  quote?: false;
}

function split(source: string, dialect: Dialect, upTo?: number): Line[] {
  const records: string[][] = parse(source, {
    ...dialect,
    relax_column_count: true,
    relax_quotes: true,
    skip_records_with_error: upTo !== undefined,
    to: upTo ?? null,
  });
  let next = 1;
  const lines = records.map((cells) => {
    const line = next;
    next += cells.join("").split("\n").length;
    return { cells, line };
  });
  return lines.filter(filled);
}

/** The heading and the first rows, as this delimiter cuts them. */
function sample(source: string, delimiter: string, wants: Wants): Line[] {
  const lines = split(source.slice(0, SAMPLE.characters), { delimiter }, SAMPLE.rows);
  const isCut = source.length > SAMPLE.characters;
  // The row that the sample cut off still counts as a row below the heading.
  return lines.slice(headingIndex(isCut ? [...lines, { cells: [], line: 0 }] : lines, wants));
}

/** A lone heading has one column under it, whose text may hold separators. Not so if every row is plainly two cells. */
function isOneColumn([heading, ...body]: Line[]): boolean {
  const isTwoCells = ({ cells }: Line): boolean =>
    cells.length > 1 && !cells[1]?.startsWith(" ") && !/^-?[\d.]+,\d+$/.test(cells.join(","));
  return heading?.cells.length === 1 && !body.every(isTwoCells);
}

/** The delimiter that shows the most wanted columns, and then cuts the most rows as it cuts the heading. */
function detectDelimiter(source: string, usual: string, wants: Wants): string {
  const trials = [...new Set([usual, "\t", ";", ",", "|"])].map((delimiter) => {
    const lines = sample(source, delimiter, wants);
    const [heading = { cells: [], line: 0 }] = lines;
    const rows = filled(heading) < 2 ? 0 : lines.filter(({ cells }) => cells.length === heading.cells.length).length;
    return { delimiter, lines, wanted: wantedIn(heading, wants), rows };
  });
  const best = trials.reduce((a, b) => ((b.wanted - a.wanted || b.rows - a.rows) > 0 ? b : a));
  return isOneColumn(best.lines) ? NO_SEPARATOR : best.delimiter;
}

interface Quoted {
  start: number;
  text: string;
  /** Whether its closing quote stands at the end of a cell. */
  isWhole: boolean;
}

/** Each stretch from a quote that opens a cell to the quote that closes it. */
function* quotedCells(source: string, { delimiter, ltrim }: Dialect): Generator<Quoted> {
  const isEdge = (index: number): boolean => [undefined, "\n", delimiter].includes(source[index]);
  for (let start = source.indexOf('"'); start !== -1; start = source.indexOf('"', start + 1)) {
    let before = start - 1;
    while (ltrim && source[before] === " ") before--;
    if (!isEdge(before)) continue;
    let end = source.indexOf('"', start + 1);
    while (end !== -1 && source[end + 1] === '"') end = source.indexOf('"', end + 2);
    yield {
      start,
      text: source.slice(start + 1, end === -1 ? undefined : end),
      isWhole: end !== -1 && isEdge(end + 1),
    };
    if (end === -1) return;
    start = end;
  }
}

/**
 * Some programs write tabs with no quoting at all, so a cell may just start with a quote.
 * Taken for an opening quote, it would swallow the rows up to the next one.
 */
function settleQuotes(
  source: string,
  dialect: Dialect,
  heading: Line | undefined,
  mayLackQuoting: boolean,
  file: string,
): Dialect {
  const quoted = [...quotedCells(source, dialect)];
  const stray = quoted.filter(({ isWhole }) => !isWhole);
  const spansLines = ({ text }: Quoted): boolean => text.includes("\n");
  let suspect = stray.find(spansLines);
  if (mayLackQuoting && heading && (stray.length > 0 || quoted.some(spansLines))) {
    const lines = source.split("\n").slice(heading.line - 1);
    const isRectangle = lines.every((line) => line === "" || line.split("\t").length === heading.cells.length);
    const isQuoting = quoted.some(
      ({ text, isWhole }) => isWhole && (text.includes('""') || (text.includes("\n") && !text.includes("\t"))),
    );
    if (isRectangle && !isQuoting && stray.length > 0) return { ...dialect, quote: false };
    if (isRectangle && !isQuoting) suspect ??= quoted.find((cell) => spansLines(cell) && cell.text.includes("\t"));
  }
  if (suspect === undefined) return dialect;
  throw new UserError({
    what: "Invalid table: a cell starts with a quote that does not close on this line, and would swallow the rows below.",
    where: at(file, source.slice(0, suspect.start).split("\n").length),
    next: MEND_QUOTES,
  });
}

export interface Sheet {
  /** From the heading on. */
  lines: Line[];
  separator?: string;
}

export function readDelimited(text: string, file: string, usual: string, wants: Wants): Sheet {
  const markdown = readMarkdownTable(text, file);
  if (markdown) return { lines: markdown.filter(filled), separator: "|" };
  const [hint, declared] = /^"?sep=(.)"?[,;\t]*(?=\n)/i.exec(text) ?? [];
  const source = text.slice(hint?.length ?? 0);
  try {
    const delimiter = declared ?? detectDelimiter(source, usual, wants);
    const [heading] = sample(source, delimiter, wants);
    const [, ...later] = heading?.cells ?? [];
    // Where the heading has a space after each separator, that space is layout in the other rows too.
    const ltrim = later.length > 0 && later.every((cell) => cell.startsWith(" "));
    const isTabbed = (delimiter === NO_SEPARATOR ? usual : delimiter) === "\t";
    const lines = split(source, settleQuotes(source, { delimiter, ltrim }, heading, isTabbed, file));
    return { lines: lines.filter(({ line }) => line >= (heading?.line ?? 0)), separator: delimiter };
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const where = at(file, Number(error.lines));
    throw new UserError({ what: `Invalid table: ${error.message}.`, where, next: MEND_QUOTES });
  }
}
