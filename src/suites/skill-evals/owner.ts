/** Finds the skill that an eval file is about. */
import { basename, dirname, join, resolve } from "node:path";
import { findSkillFiles } from "../../agents/search.js";
import { readSkill, type Skill, skillFileAt } from "../../agents/skill.js";
import { UserError } from "../../core/errors.js";
import { readIfPresent, shownPath } from "../../core/files.js";
import { asObject, asText, parseJson } from "../../core/json.js";
import { suggest } from "../../core/text.js";
import type { Place } from "../../formats/place.js";
import { bareSkillName } from "../../tools/workspace/wording.js";
import { homeOf } from "./find.js";

export function isCalled(file: string, name: string): boolean {
  const wanted = bareSkillName(name);
  if (basename(dirname(file)).toLowerCase() === wanted) return true;
  try {
    return bareSkillName(readSkill(file).name) === wanted;
  } catch (error) {
    if (error instanceof UserError) return false;
    throw error;
  }
}

function skillsOfPlugin(home: string): string[] {
  const { skills = [] } = asObject(parseJson(readIfPresent(join(home, ".claude-plugin/plugin.json"))?.trim() ?? ""));
  return [skills].flat().flatMap((path) => (asText(path) ? (skillFileAt(resolve(home, asText(path))) ?? []) : []));
}

/** `name` is what the file calls it. A skill that holds the file wins, since a renamed skill often keeps its old name there. */
export function ownerOf(place: Place, name: string | undefined): Skill {
  const home = homeOf(place.file);
  const holder = skillFileAt(home);
  if (holder) return readSkill(holder);
  const [listed, all] = [skillsOfPlugin(home), findSkillFiles(home)];
  const called = (files: string[]): string[] =>
    files.filter((file) => isCalled(file, name ?? basename(dirname(place.file))));
  const choices = [called(listed), called(all), ...(name === undefined ? [listed] : []), all];
  const [found] = choices.find(({ length }) => length === 1) ?? [];
  if (found) return readSkill(found);
  if (all.length === 0)
    throw place.error(`No SKILL.md is in or under ${shownPath(home) || "."}.`, "Move evals/ into the skill's folder.");
  const names = all.map((file) => basename(dirname(file)));
  if (name !== undefined && called(all).length === 0)
    throw place.error(`Unknown skill "${name}".`, suggest(name, names, "skills"));
  throw place.error(
    `Any of ${all.length} skills could be meant.`,
    name === undefined ? 'Name one with "skill_name".' : "Move evals/ into the skill's folder.",
  );
}
