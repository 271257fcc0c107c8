import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { CHECKS } from "../checks/kinds.js";
import type { Project } from "../config/project.js";
import { UserError } from "../core/errors.js";
import { isInside, posixRelative, shownPath } from "../core/files.js";
import { findFiles } from "../core/glob.js";
import { plural, suggest } from "../core/text.js";
import { readDataFile } from "../formats/data-file.js";
import { readText } from "../formats/decode.js";
import { field } from "../formats/shape.js";
import { isMapping } from "../formats/spelled.js";
import { nameCases } from "./case-names.js";
import type { Layer, Suite } from "./layers.js";
import { caseShape, SUITE_KEYS, suiteShape, tableShape } from "./settings.js";
import { evalFilesAbove, evalFilesUnder, isEvalFile, lookalikesUnder } from "./skill-evals/find.js";
import { readVariants } from "./variants.js";

// A suite that was saved as .YAML must not quietly go unrun.
const DEFAULT_INCLUDE = ["prompts/**/*.{test,Test,TEST}.{yaml,yml,json,YAML,YML,JSON}"];
const SUITE_EXTENSION = /\.(ya?ml|jsonc?|toml)$/i;

const stemOf = (path: string): string => path.replace(/(\.test)?\.\w+$/i, "");

export const suiteNameOf = (root: string, file: string): string =>
  stemOf(posixRelative(root, file).replace(/^prompts\//, ""));

/** Without `.test` in its name, a file may just as well be a table or a schema. In doubt it is a suite, whose snapshots stay. */
function mayBeSuite(file: string): boolean {
  if (/\.test\.\w+$/i.test(file) || isEvalFile(file)) return true;
  try {
    const text = readText(file);
    const topKeys = [...text.matchAll(/^["']?(\w+)["']?\s*[:=]/gm)].map(([, key = ""]) => key.toLowerCase());
    const asks = /(^[^\w\n]*|[{,]\s*["']?)(prompt|promptFile|promptFrom|messages|turns|agent|cases)["']?\s*[:=\]]/im;
    return topKeys.some((key) => SUITE_KEYS.has(key)) || asks.test(text);
  } catch {
    return true;
  }
}

/** Whether a suite of this name exists, even one that runs only when its path is given. */
export function hasSuiteFile(root: string, name: string): boolean {
  return ["prompts", "."].some((top) => {
    const folder = dirname(resolve(root, top, name));
    if (!existsSync(folder) || !statSync(folder).isDirectory()) return false;
    return readdirSync(folder).some(
      (entry) => SUITE_EXTENSION.test(entry) && stemOf(entry) === basename(name) && mayBeSuite(join(folder, entry)),
    );
  });
}

export function findSuiteFiles({ root, config }: Project): string[] {
  return findFiles(
    root,
    (config.include ?? DEFAULT_INCLUDE).map((pattern) => pattern.replace(/\\(?=[\w*])/g, "/")),
  );
}

/** The eval file that has this suite name, whether or not `include` names it. */
export const evalFilesNamed = (root: string, name: string): string[] =>
  [resolve(root, `${name}.json`)].filter((file) => existsSync(file) && isEvalFile(file));

async function evalFilesAt(project: Project, folder: string): Promise<string[]> {
  const inside = evalFilesUnder(project.root, folder);
  for (const file of lookalikesUnder(project.root, folder))
    project.warn(`${shownPath(file)} is not run: an eval file is JSON in a skill's evals/, with no keys of a suite.`);
  if (inside.length > 0 || !existsSync(folder)) return inside;
  const about: string[] = [];
  for (const file of evalFilesAbove(project.root, folder)) {
    const { cases } = await readSuite({ ...project, warn: () => {} }, file);
    const skills = cases.flatMap(({ settings }) => settings.skill || (settings.skills?.[0] ?? []));
    if (skills.some((skill) => isInside(folder, skill))) about.push(file);
  }
  return about;
}

async function filesAt(project: Project, all: string[], path: string): Promise<string[]> {
  const full = resolve(project.cwd, path);
  const isSkill = basename(full).toLowerCase() === "skill.md";
  if (existsSync(full) && statSync(full).isFile()) return isSkill ? evalFilesAt(project, dirname(full)) : [full];
  const included = all.filter(
    (file) => file.startsWith(full.endsWith(sep) ? full : full + sep) || suiteNameOf(project.root, file) === path,
  );
  if (included.every(isEvalFile))
    return [...included, ...(await evalFilesAt(project, full)), ...evalFilesNamed(project.root, path)];
  // A command that runs a project's suites must not start to pay for, or fail on, the skills that lie near them.
  const [first, ...more] = evalFilesUnder(project.root, full).filter((file) => !included.includes(file));
  if (first)
    project.warn(
      `"${path}" holds suites, so it leaves out ${plural(more.length + 1, "eval file")}, such as ${shownPath(first)}. Name the skills' folder too, or add them to include.`,
    );
  return included;
}

/** Each path is a suite's file or name, a skill, or a folder of either. */
export async function selectSuiteFiles(project: Project, all: string[], paths: string[]): Promise<string[]> {
  if (paths.length === 0) return all;
  const chosen: string[] = [];
  for (const path of paths) {
    const found = await filesAt(project, all, path);
    chosen.push(...found);
    if (found.length > 0) continue;
    const isSkill = basename(path).toLowerCase() === "skill.md" || existsSync(resolve(project.cwd, path, "SKILL.md"));
    const next = isSkill ? "Give the skill an evals/evals.json." : suggest(path, all.map(shownPath), "suites");
    throw new UserError({ what: `No suite matches "${path}".`, next });
  }
  return [...new Set(chosen)].sort();
}

/** One level too deep, `expect` is a var, and the case would pass with nothing checked. */
function refuseChecksInVars({ settings: { vars }, place }: Layer): void {
  const [first] = [vars?.expect].flat();
  if (isMapping(first) && Object.keys(first).some((name) => Object.hasOwn(CHECKS, name)))
    throw place
      .at("vars", "expect")
      .error("expect is indented under vars, so it checks nothing.", "Indent expect as far as vars.");
}

export async function readSuite(project: Project, file: string): Promise<Suite> {
  if (!SUITE_EXTENSION.test(file))
    throw new UserError({ what: `${shownPath(file)} is not a suite.`, next: "Name the .test.yaml file that uses it." });
  if (isEvalFile(file))
    return (await import("./skill-evals/read.js")).readEvalFile(project, file, suiteNameOf(project.root, file));
  const { value, place } = await readDataFile(file);
  if (value === undefined || value === null)
    throw place.error("The suite is empty.", "Give it a prompt, or delete it.");
  const { cases: written, encoding, variants: named, ...settings } = place.parse(suiteShape, value);
  const name = suiteNameOf(project.root, file);
  const variants = named ? readVariants(named, place.at("variants")) : [];
  const suite = { name, file: posixRelative(project.root, file), settings, place, variants };
  refuseChecksInVars(suite);
  // Named after the suite, so that editing the prompt changes its snapshot in place.
  if (written === undefined)
    return { ...suite, cases: nameCases([{ settings: { name: settings.name ?? name }, place }], project.masker) };

  const groups: Layer[][] = [];
  const isList = Array.isArray(field(value, "cases"));
  for (const [index, item] of written.entries()) {
    const at = isList ? place.at("cases", index) : place.at("cases");
    const isTable =
      (field(item, "encoding") ?? field(item, "sheet")) !== undefined && field(item, "file") !== undefined;
    if (typeof item === "string" || isTable) {
      const table = typeof item === "string" ? { file: item, encoding } : at.parse(tableShape, item);
      const { readCaseTable } = await import("./case-table.js");
      groups.push(await at.blame(() => readCaseTable(at.resolve(table.file), table, suite, project.warn)));
    } else groups.push([{ settings: at.parse(caseShape, item), place: at }]);
  }
  const layers = groups.flat();
  for (const layer of layers) refuseChecksInVars(layer);
  if (layers.length === 0)
    throw place.at("cases").error("The suite has no cases.", "Add one, or remove cases: to make the suite one case.");
  return { ...suite, cases: nameCases(layers, project.masker) };
}
