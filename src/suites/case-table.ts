import { existsSync } from "node:fs";
import { takenBy } from "../checks/kinds.js";
import { type Problem, problemText, UserError } from "../core/errors.js";
import { isRecord, parseJson } from "../core/json.js";
import { readText } from "../formats/decode.js";
import { field, names, text } from "../formats/shape.js";
import { isMapping, spell } from "../formats/spelled.js";
import { readTable } from "../formats/tables/read.js";
import { columnKey, type Row, type TableOptions } from "../formats/tables/table.js";
import type { Layer, Suite } from "./layers.js";
import { ASKING_KEYS, CASE_KEYS, type CaseSettings, caseShape } from "./settings.js";
import { type Column, checkMeantBy, columnOf, isCheckHeading, isReservedHeading, SOME_CHECK } from "./table-columns.js";
import { listIn } from "./templates/checks.js";
import { insertable, lookUp } from "./templates/scope.js";
import { hasPrompt } from "./variants.js";

const textsIn = (value: unknown): string[] =>
  typeof value === "string"
    ? [value]
    : Array.isArray(value) || isRecord(value)
      ? Object.values(value).flatMap(textsIn)
      : [];

/** Every name that a template anywhere in the value may read, by `columnKey`. Liquid's own words are among them. */
export function templateWords(value: unknown): Set<string> {
  const words = new Set<string>();
  for (const text of textsIn(value)) {
    for (const [, inside = ""] of text.matchAll(/\{[{%]([^{}]*)\}/g)) {
      const code = inside.replace(/"[^"]*"|'[^']*'|\.[\p{L}_][\p{L}\p{N}_-]*|\|\s*\w+/gu, ",");
      // A name may hold spaces, so each run of words counts too.
      for (const [phrase] of code.matchAll(/[\p{L}\p{N}_][\p{L}\p{N}_ -]*/gu)) {
        const parts = phrase.split(" ");
        for (let from = 0; from < parts.length; from++) {
          for (let to = from + 1; to <= Math.min(parts.length, from + 12); to++)
            words.add(columnKey(parts.slice(from, to).join("")));
        }
      }
    }
  }
  words.delete("");
  return words;
}

const isBlank = (cell: unknown): boolean => cell === null || (typeof cell === "string" && cell.trim() === "");

/** A cell is text, but some checks take a list or a mapping. */
function settingOf(type: string, cell: unknown): unknown {
  if (typeof cell !== "string" || takenBy(type) === "text") return cell;
  if (takenBy(type) === "value") return spell(cell);
  if (takenBy(type) === "list") return listIn(cell);
  return (/^\s*[[{]/.test(cell) ? parseJson(cell) : undefined) ?? cell;
}

function caseOfRow(
  { cells, repeats = [], place }: Row,
  columns: Map<string, Column>,
  isGrid: boolean,
  isAlsoVar: (heading: string) => boolean,
): CaseSettings {
  const vars: Record<string, unknown> = {};
  const settings: CaseSettings = { vars };
  const expect: unknown[] = [];
  for (const [heading, cell] of [...Object.entries(cells), ...repeats]) {
    let column = columns.get(heading);
    if (column === undefined) {
      column = columnOf(heading, place);
      columns.set(heading, column);
    }
    if ((column.kind === "name" || column.kind === "tags") && isAlsoVar(column.kind)) vars[heading] = cell;
    if (column.kind === "var") vars[heading] = cell;
    else if (isBlank(cell)) continue;
    else if (column.kind === "name") settings.name = place.parse(text, cell).trim();
    else if (column.kind === "tags")
      settings.tags = place.parse(names, typeof cell === "string" ? cell.replaceAll(";", ",") : cell);
    else if (column.kind === "check") {
      const check = { [column.type]: isGrid || takenBy(column.type) !== "value" ? settingOf(column.type, cell) : cell };
      expect.push(column.isNegated ? { not: check } : check);
    } else if (typeof cell === "object") expect.push(...[cell].flat());
    else throw place.error('The column "expect" does not say which check.', "Name it like expect.contains.");
  }
  if (expect.length > 0) settings.expect = expect;
  return settings;
}

/** With no prompt in the suite, a row of nothing but a case's keys is a case too. One with no `prompt` can be nothing else. */
function isWholeCase({ cells }: Row, suiteAsks: boolean): boolean {
  if (isMapping(cells.vars)) return true;
  if (suiteAsks) return false;
  const isCaseKey = (key: string): boolean => key === "$schema" || CASE_KEYS.has(key.toLowerCase());
  return field(cells, "prompt") === undefined || Object.keys(cells).every(isCaseKey);
}

function wordsUsedBy({ settings, place }: Layer): Set<string> {
  const file = settings.promptFile === undefined ? undefined : place.resolve(settings.promptFile);
  const { prompt, instructions, messages, turns, expect, simulatedUser, workspace } = settings;
  return templateWords([
    prompt,
    instructions,
    messages,
    turns,
    expect,
    simulatedUser,
    workspace,
    file && existsSync(file) && readText(file),
  ]);
}

const hasChecks = (settings: CaseSettings): boolean =>
  [settings, ...(settings.turns ?? [])].some(({ expect }) => expect?.length);

/** A column that looks meant as a check checks nothing. That is an error for a case that would pass unchecked. */
function reportIdleChecks(
  layers: Layer[],
  suite: CaseSettings,
  used: Set<string>,
  warn: (doubt: Problem) => void,
): void {
  const suiteChecks = hasChecks(suite);
  const meanings = new Map<string, string | undefined>();
  const doubts = new Map<string, Problem>();
  for (const layer of layers) {
    const { settings, place, isLiteral } = layer;
    for (const [heading, cell] of Object.entries(settings.vars ?? {})) {
      if (isBlank(cell)) continue;
      if (!meanings.has(heading))
        meanings.set(heading, used.has(columnKey(heading)) ? undefined : checkMeantBy(heading, cell));
      const meant = meanings.get(heading);
      if (meant === undefined || (!isLiteral && wordsUsedBy(layer).has(columnKey(heading)))) continue;
      const what = `The column "${heading}" looks like a check, but is a var that no template uses.`;
      const renaming =
        meant === SOME_CHECK
          ? 'To make it a check, name it "expect." and the check, such as "expect.contains".'
          : `Did you mean "${meant}"? Rename the column to that, or to another check.`;
      const fix = isLiteral ? renaming : "Move it from vars to a check under expect.";
      const next = `${fix} If it is only a note, call it "note".`;
      if (!suiteChecks && !hasChecks(settings))
        throw new UserError({ what: `${what} This case would pass with no check.`, where: place.where, next });
      if (!doubts.has(heading)) doubts.set(heading, { what, where: place.where, next });
    }
  }
  for (const doubt of doubts.values()) warn(doubt);
}

/** One stray key turns a JSON case into a row, whose other keys would then set nothing, unremarked. */
function reportIdleKeys(layers: Layer[], used: Set<string>, warn: (doubt: Problem) => void): void {
  for (const { settings, place } of layers) {
    const keys = Object.keys(settings.vars ?? {});
    const idle = keys.filter((key) => CASE_KEYS.has(key.toLowerCase()) && !used.has(columnKey(key)));
    if (idle.length === 0) continue;
    const what = `This row has keys that no case has, so these are vars too, and set nothing: ${idle.join(", ")}.`;
    warn({ what, where: place.where, next: "To make the row a whole case, move its own columns under vars." });
    return;
  }
}

/** A column of pictures that nothing attaches would leave the model to answer blind, and one named skip skips nothing. */
function reportIdleColumns(
  rows: Layer[],
  suite: CaseSettings,
  used: Set<string>,
  warn: (doubt: Problem) => void,
): void {
  const attached = templateWords([suite.image, suite.file]);
  for (const { settings, place } of rows.slice(0, 20))
    for (const [heading, cell] of Object.entries(settings.vars ?? {})) {
      const key = columnKey(heading);
      if (/^(skip|only|knownfailure|rejects)$/.test(key) && !used.has(key) && !isBlank(cell)) {
        const what = `The column "${heading}" is a var that nothing uses, so it marks no case.`;
        warn({
          what,
          where: place.where,
          next:
            key === "rejects"
              ? `Add rejects: ["{{${heading}}}"] to the suite.`
              : "Move the row into the suite's cases, and mark it there.",
        });
        return;
      }
      if (
        !/^(image|file)$/.test(key) ||
        used.has(key) ||
        attached.has(key) ||
        !/\.(png|jpe?g|gif|webp|pdf)$/i.test(String(cell))
      )
        continue;
      const what = `The column "${heading}" is a var that nothing uses, so no file is sent.`;
      warn({ what, where: place.where, next: `Add ${key}: "{{${heading}}}" to the suite.` });
      return;
    }
}

export async function readCaseTable(
  file: string,
  { encoding, sheet = null }: Pick<TableOptions, "encoding" | "sheet">,
  suite: Layer & Pick<Suite, "variants">,
  onWarning: (message: string) => void,
): Promise<Layer[]> {
  const warn = (doubt: Problem): void => onWarning(problemText(doubt));
  const { variants } = suite;
  const suiteAsks =
    suite.settings.simulatedUser?.goal !== undefined ||
    ASKING_KEYS.some((key) => suite.settings[key] !== undefined) ||
    (variants.length > 0 && variants.every(hasPrompt));
  const used = new Set([suite, ...variants].flatMap((layer) => [...wordsUsedBy(layer)]));
  const isPrompt = (heading: string): boolean => !suiteAsks && columnKey(heading) === "prompt";
  const wants = (heading: string): boolean =>
    isReservedHeading(heading) || isPrompt(heading) || used.has(columnKey(heading));
  const isAlsoVar = (key: string): boolean => used.has(key) && lookUp(suite.settings.vars ?? {}, key) === undefined;
  const { rows, isGrid } = await readTable(file, { encoding, sheet, warn, wants, mayRepeat: isCheckHeading });
  const columns = new Map<string, Column>();
  const layers = rows.map((row): Layer => {
    const { cells, place } = row;
    if (!isGrid && isWholeCase(row, suiteAsks)) return { settings: place.parse(caseShape, cells), place };
    const settings = caseOfRow(row, columns, isGrid, isAlsoVar);
    const heading = suiteAsks ? undefined : Object.keys(cells).find(isPrompt);
    if (heading === undefined) return { settings, place, isLiteral: true };
    const { [heading]: prompt, ...vars } = settings.vars ?? {};
    return { settings: { ...settings, vars, prompt: insertable(prompt) }, place, isLiteral: true };
  });
  const plainRows = layers.filter(({ isLiteral }) => isLiteral);
  reportIdleChecks(layers, suite.settings, used, warn);
  reportIdleColumns(plainRows, suite.settings, used, warn);
  if (!isGrid && !suiteAsks) reportIdleKeys(plainRows, used, warn);
  return layers;
}
