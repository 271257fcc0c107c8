import { checkNamed } from "../checks/kinds.js";
import { asText, type Json, parseJson } from "../core/json.js";
import type { Place } from "../core/place.js";
import { names, text } from "../core/shape.js";
import { isMapping, spell, unspell } from "../core/spelled.js";
import { columnKey, type Row, readTable } from "../core/table.js";
import { type CaseSettings, caseShape } from "./formats.js";
import type { Layer } from "./suite-file.js";

const TAKES_TEXT = ["equals", "contains", "icontains", "startsWith", "endsWith", "regex"];
const TAKES_LIST = ["containsAll", "containsAny", "toolOrder"];

/** What a heading means. */
type Column = { kind: "name" | "tags" | "expect" | "var" } | { kind: "check"; type: string; isNegated: boolean };

function columnOf(heading: string, place: Place): Column {
  const key = columnKey(heading);
  if (heading === "__proto__") throw place.error(`"${heading}" cannot name a column.`, "Rename it.");
  if (key === "name" || key === "tags" || key === "expect") return { kind: key };
  const [, negation, check] = /^expect\.(not\.)?(.*)$/.exec(key) ?? [];
  return check === undefined
    ? { kind: "var" }
    : { kind: "check", type: checkNamed(check, place).type, isNegated: Boolean(negation) };
}

/** A cell is text, but some checks take a list or a mapping. */
function settingOf(type: string, cell: unknown): unknown {
  if (typeof cell !== "string" || TAKES_TEXT.includes(type)) return cell;
  if (type === "value") return spell(cell);
  return (
    (/^\s*[[{]/.test(cell) ? parseJson(cell) : undefined) ?? (TAKES_LIST.includes(type) ? names.parse(cell) : cell)
  );
}

function caseOfRow({ cells, place }: Row, columns: Map<string, Column>, isGrid: boolean): CaseSettings {
  const vars: Record<string, Json> = {};
  const settings: CaseSettings = { vars };
  const expect: unknown[] = [];
  for (const heading of Object.keys(cells)) {
    const cell = cells[heading];
    let column = columns.get(heading);
    if (column === undefined) {
      column = columnOf(heading, place);
      columns.set(heading, column);
    }
    if (column.kind === "var") vars[heading] = unspell(cell, "text");
    else if (cell === null || (typeof cell === "string" && cell.trim() === "")) continue;
    else if (column.kind === "name") settings.name = place.parse(text, cell).trim();
    else if (column.kind === "tags")
      settings.tags = place.parse(names, typeof cell === "string" ? cell.replaceAll(";", ",") : cell);
    else if (column.kind === "check") {
      const check = { [column.type]: isGrid || column.type !== "value" ? settingOf(column.type, cell) : cell };
      expect.push(column.isNegated ? { not: check } : check);
    } else if (typeof cell === "object") expect.push(...[cell].flat());
    else throw place.error('The column "expect" does not say which check.', "Name it like expect.contains.");
  }
  if (expect.length > 0) settings.expect = expect;
  return settings;
}

export async function readCaseTable(file: string, suite: CaseSettings): Promise<Layer[]> {
  const { rows, isGrid } = await readTable(file);
  const suiteAsks = [suite.prompt, suite.promptFile, suite.messages, suite.turns].some((each) => each !== undefined);
  const columns = new Map<string, Column>();
  return rows.map((row) => {
    const { cells, place } = row;
    const isWholeCase = !isGrid && (isMapping(cells.vars) || !suiteAsks);
    if (isWholeCase) return { settings: place.parse(caseShape, cells), place };
    const settings = caseOfRow(row, columns, isGrid);
    const heading = suiteAsks ? undefined : Object.keys(cells).find((each) => columnKey(each) === "prompt");
    if (heading === undefined) return { settings, place, isLiteral: true };
    const { [heading]: prompt, ...vars } = settings.vars ?? {};
    return { settings: { ...settings, vars, prompt: asText(prompt) }, place, isLiteral: true };
  });
}
