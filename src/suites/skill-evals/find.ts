/** Tells skills' eval files from suites, and finds them. */
import { readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { withoutCopies } from "../../agents/copies.js";
import { findDefinitions, findSkillFiles } from "../../agents/search.js";
import { UserError } from "../../core/errors.js";
import { isInside } from "../../core/files.js";
import { readText } from "../../formats/decode.js";

const EVALS_FOLDER = /^evals?$/i;
const EVALS_NAME = /(^|[-_.])(evals?|triggers?)([-_.].*)?\.json$/i;
const JSON_FILE = /(?<!\.test)\.json$/i;
/** Keys that only our own suites have. */
const SUITE_KEY = /"(expect|vars|promptFile|agent|instructions|variants)"\s*:/;
/** What no suite can look like. */
const NO_SUITE = /^\s*\[|"(evals|skill_name|should_trigger|assertions|expectations|expected_behaviou?r)"\s*:/;

function textOf(file: string): string {
  try {
    return readText(file);
  } catch (error) {
    if (error instanceof UserError) return "";
    throw error;
  }
}

/** The folder that holds its `evals/`, or else the file itself. */
export function homeOf(file: string): string {
  const folder = dirname(file);
  return dirname([folder, dirname(folder)].find((each) => EVALS_FOLDER.test(basename(each))) ?? file);
}

const standsLikeOne = (file: string): boolean =>
  JSON_FILE.test(file) && (EVALS_FOLDER.test(basename(dirname(file))) || EVALS_NAME.test(basename(file)));

const isSkillFolder = (folder: string): boolean =>
  readdirSync(folder).some((name) => name.toLowerCase() === "skill.md");

const hasSkillNear = (file: string): boolean => findSkillFiles(homeOf(file)).length > 0;

/** A suite may be called evals/support.json too, and stays one. */
export function isEvalFile(file: string): boolean {
  if (!JSON_FILE.test(file)) return false;
  const text = textOf(file);
  if (/^\s*\[|"(evals|skill_name)"\s*:/.test(text) && !/"(expect|vars)"\s*:/.test(text))
    return standsLikeOne(file) || hasSkillNear(file);
  if (!standsLikeOne(file)) return false;
  return SUITE_KEY.test(text) ? /^\s*\[|"evals"\s*:/.test(text) : NO_SUITE.test(text) || hasSkillNear(file);
}

/** Whether a file beside it lists it among a case's input files. */
function isInput(file: string): boolean {
  const folder = dirname(file);
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && JSON_FILE.test(entry.name) && entry.name !== basename(file))
    .flatMap(({ name }) => textOf(join(folder, name)).match(/"(input_)?files"\s*:\s*(\[[^\]]*|"[^"]*")/g) ?? [])
    .some((list) => ['"', "/"].some((start) => list.includes(`${start}${basename(file)}"`)));
}

/** Deeper in `evals/` lie inputs and results, and only `evals/<skill>/evals.json` counts. */
function isCandidate(file: string): boolean {
  const home = homeOf(file);
  if (!standsLikeOne(file) || isInput(file)) return false;
  if (/^(files|fixtures|inputs|results|outputs)$/i.test(basename(dirname(file)))) return false;
  const isInEvals = home !== dirname(file);
  if (!isInEvals && !isSkillFolder(home)) return false;
  return isEvalFile(file) && (hasSkillNear(file) || /"skill_name"\s*:/.test(textOf(file)));
}

/** The eval files under a folder. A skill that is linked or copied into the folders of several tools counts once. */
export function evalFilesUnder(root: string, folder: string): string[] {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  const top = isInside(root, folder) ? root : folder;
  const byRealPath = new Map<string, string>();
  for (const file of findDefinitions(top, ["**/*.{json,JSON}"], folder).filter(isCandidate)) {
    const real = realpathSync(file);
    if (!byRealPath.has(real) || real === file) byRealPath.set(real, file);
  }
  return withoutCopies([...byRealPath.values()], homeOf);
}

/** Files of a skill that are named like eval files, and that `evalFilesUnder` does not give. */
export function lookalikesUnder(root: string, folder: string): string[] {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  const top = isInside(root, folder) ? root : folder;
  return findDefinitions(top, ["**/{,*[-_]}evals.{json,jsonl,yaml,yml}"], folder).filter(
    (file) => !isCandidate(file) && [homeOf(file), dirname(dirname(file))].some(isSkillFolder),
  );
}

/** Those that may be about a skill and lie outside its folder: in the nearest `evals/` above it. */
export function evalFilesAbove(root: string, skillFolder: string): string[] {
  for (let folder = dirname(skillFolder); isInside(root, folder); folder = dirname(folder)) {
    const found = evalFilesUnder(root, join(folder, "evals"));
    if (found.length > 0 || folder === dirname(folder)) return found;
  }
  return [];
}
