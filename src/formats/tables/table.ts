/** What a table is, whatever file it came from. */
import type { Problem } from "../../core/errors.js";
import { readBytes } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { decodeTable } from "../code-page.js";
import { unfenced } from "../pasted.js";
import type { Place } from "../place.js";
import type { Wants } from "./heading.js";

export interface Row {
  cells: Record<string, unknown>;
  /** The cells under a heading that an earlier column has too. */
  repeats?: [string, string][];
  place: Place;
}

export interface Table {
  rows: Row[];
  /** True for spreadsheets, in which every cell is text. */
  isGrid: boolean;
  separator?: string | undefined;
}

export interface TableOptions {
  encoding?: string | undefined;
  /** A workbook's sheet. Null where the user could have named one, and did not. */
  sheet?: string | null;
  /** Gets each guess that the user should look at. */
  warn(doubt: Problem): void;
  /** Tells the heading from a title, and says in which columns a workbook's cell must have a value. */
  wants: Wants;
  mayRepeat?(heading: string): boolean;
  /** A workbook's cell that has no value is empty in any column, with a warning. */
  allowsGaps?: boolean;
}

export const readTableText = (file: string, { encoding, warn }: TableOptions): string =>
  unfenced(decodeTable(readBytes(file, LIMITS.fileBytes), file, encoding, warn));

/** How a column's heading is compared: `Customer Name`, `customer_name` and `customerName` are the same. */
export const columnKey = (heading: string): string => heading.toLowerCase().replace(/[\s_-]+/g, "");

/** True and false as people type them, and as Excel writes them in its other languages. */
export function truthOf(cell: string): boolean | undefined {
  if (/^(true|yes|1|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|prawda)$/i.test(cell.trim())) return true;
  return /^(false|no|0|falsch|faux|falso|onwaar|falskt|fa\u0142sz)$/i.test(cell.trim()) ? false : undefined;
}
