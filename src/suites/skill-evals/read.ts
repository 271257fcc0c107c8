/** Reads a skill's eval file as a suite. What is wrong with it becomes a case that errors, so the other files still run. */
import { basename } from "node:path";
import type { Skill } from "../../agents/skill.js";
import type { Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { at, posixRelative } from "../../core/files.js";
import { sha256 } from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { oneLine } from "../../core/text.js";
import { readDataFile } from "../../formats/data-file.js";
import { readText } from "../../formats/decode.js";
import { Place } from "../../formats/place.js";
import { nameCases } from "../case-names.js";
import type { CaseEntry, Suite } from "../layers.js";
import { contentOf, PROMPT_KEYS, SKILL_KEYS } from "./case.js";
import { Fields, type Found, IgnoredKeys, itemsOf } from "./fields.js";
import { ownerOf } from "./owner.js";

const LISTS = ["evals", "cases", "test_cases", "tests", "queries", "scenarios", "trigger_evals", "triggers"];

const asProblem = (error: unknown): UserError => {
  if (error instanceof UserError) return error;
  throw error;
};

/** `{ should_trigger: [queries], should_not_trigger: [queries] }` */
const triggerLists = (top: Fields): Found[] =>
  [true, false].flatMap((wanted) =>
    top.items(wanted ? "should_trigger" : "should_not_trigger").map(({ value, place }) => ({
      value: { ...(typeof value === "object" ? value : { query: value }), should_trigger: wanted },
      place,
    })),
  );

const asks = (found: Found): boolean => new Fields(found).has(...PROMPT_KEYS);

/** A list may be an object of such lists itself. */
function listedIn(document: Found, top: Fields, ignored: IgnoredKeys): Found[] {
  const unpacked = (found: Found): Found[] => {
    const inner = new Fields(found);
    if (asks(found) || !inner.has("should_trigger", "should_not_trigger")) return [found];
    const cases = triggerLists(inner);
    inner.leftOver(ignored);
    return cases;
  };
  const known = [
    ...top.all(...LISTS).flatMap((list) => (Array.isArray(list.value) ? itemsOf(list) : unpacked(list))),
    ...triggerLists(top),
  ];
  // Cases under any other key, such as edge_cases, must not go unrun.
  const others = top.unread.filter((key) => new Fields(document).items(key).some(asks));
  return [...known, ...top.items(...others)];
}

function casesIn(document: Found, warn: Project["warn"], ignored: IgnoredKeys): { cases: Found[]; skillName?: string } {
  const { value, place } = document;
  if (value === undefined || value === null) return { cases: [] };
  const top = new Fields(document);
  if (top.has(...PROMPT_KEYS) && !top.has(...LISTS)) return { cases: [document] };
  const cases = Array.isArray(value) ? itemsOf(document) : listedIn(document, top, ignored);
  const isOurs =
    cases.length > 0
      ? cases.some(asks)
      : Array.isArray(value) || top.has(...LISTS) || Object.keys(Object(value)).length === 0;
  if (!isOurs)
    throw place.error(
      "This is not an eval file that llmtest can read: it has no case with a prompt.",
      "If it is something else, move it to evals/files/, or name the eval files to run.",
    );
  const skillName = top.text(...SKILL_KEYS);
  const [shared] = top.all("files", "input_files");
  if (shared) throw shared.place.error("Input files belong to a case.", 'Give each case its "files".');
  top.all("name", "version");
  for (const key of top.leftOver(ignored)) warn(`${place.at(key).where}: "${key}" is not used.`);
  return { cases, skillName };
}

/** PART OF THE SNAPSHOT FORMAT. From what the case says of itself, never from its position. */
function namesOf(cases: Fields[], { masker }: Project): string[] {
  const scalar = (fields: Fields, ...keys: string[]): string | undefined =>
    fields.all(...keys).flatMap(({ value }) => (typeof value === "object" ? [] : oneLine(String(value))))[0];
  const labels = cases.map((fields) => {
    const [id, prompt] = [scalar(fields, "id", "eval_id"), scalar(fields, ...PROMPT_KEYS)];
    const name = scalar(fields, "name", "eval_name", "title") ?? id?.replace(/^[\d.]+$/, "eval $&");
    const [named] = nameCases([{ settings: { name, prompt }, place: fields.place }], masker);
    return { name: named?.name ?? "", distinction: sha256(`${id} ${prompt}`).slice(0, 6) };
  });
  const uses = new Map<string, number>();
  for (const { name } of labels) uses.set(name, (uses.get(name) ?? 0) + 1);
  const taken = new Set<string>();
  return labels.map(({ name: plain, distinction }) => {
    const base = uses.get(plain) === 1 ? plain : `${plain} ${distinction}`;
    let name = base;
    for (let copy = 2; taken.has(name); copy++) name = `${base} (${copy})`;
    taken.add(name);
    return name;
  });
}

async function entriesOf(project: Project, file: string, ignored: IgnoredKeys): Promise<CaseEntry[]> {
  const document = readText(file).trim() === "" ? { value: [], place: new Place(file) } : await readDataFile(file);
  const { cases: found, skillName } = casesIn(document, project.warn, ignored);
  if (found.length === 0) project.warn(`${at(file)} has no cases.`);
  const cases = found.map((each) => new Fields(each));
  const names = namesOf(cases, project);
  const owners = new Map<string | undefined, Skill>();
  const entries: CaseEntry[] = [];
  for (const [index, fields] of cases.entries()) {
    const entry = { name: names[index] ?? "", place: fields.place, isLiteral: true };
    try {
      const [listed] = fields.items("skills");
      const wanted = fields.text(...SKILL_KEYS) ?? skillName ?? (listed && String(listed.value));
      const skill = remembered(owners, wanted, () => ownerOf(fields.place, wanted));
      entries.push({ ...entry, ...(await contentOf(fields, skill, project, ignored)) });
    } catch (error) {
      entries.push({ ...entry, settings: {}, problem: asProblem(error) });
    }
  }
  return entries;
}

export async function readEvalFile(project: Project, file: string, name: string): Promise<Suite> {
  const place = new Place(file);
  const ignored = new IgnoredKeys(project.config.evals?.ignoreKeys);
  const cases = await entriesOf(project, file, ignored).catch((error: unknown) => [
    { name: basename(file), settings: {}, place, problem: asProblem(error) },
  ]);
  const note =
    ignored.met.size > 0
      ? `${posixRelative(project.root, file)}: not checked, as evals.ignoreKeys says: ${[...ignored.met].join(", ")}.`
      : undefined;
  const settings = { judge: { together: project.config.judge?.together ?? true } };
  return {
    name,
    file: posixRelative(project.root, file),
    settings,
    place,
    cases,
    variants: [],
    isEvalFile: true,
    note,
  };
}
