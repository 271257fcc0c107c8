import { realpathSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { Project } from "../config/project.js";
import { UserError } from "../core/errors.js";
import { shownPath } from "../core/files.js";
import { remembered } from "../core/remembered.js";
import { suggest } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { bareSkillName } from "../tools/workspace/wording.js";
import { withoutCopies } from "./copies.js";
import { findSkillFiles } from "./search.js";
import { readSkill, type Skill, skillFileAt } from "./skill.js";

/** Every skill of a project. The project is searched only when one is asked for by name. */
export class Skills {
  private readonly byFile = new Map<string, Skill>();
  private readonly unreadable = new Map<string, UserError>();
  private found: Skill[] | undefined;

  constructor(private readonly project: Project) {}

  /** One skill is often linked into the folders of several tools. */
  private read(file: string): Skill {
    return remembered(this.byFile, realpathSync(file), () => readSkill(file));
  }

  private readable(file: string): Skill[] {
    try {
      return [this.read(file)];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.unreadable.set(basename(dirname(file)).toLowerCase(), error);
      this.project.warn(`A skill is left out. ${error.message}`);
      return [];
    }
  }

  get all(): Skill[] {
    this.found ??= withoutCopies(
      [...new Set(findSkillFiles(this.project.root).flatMap((file) => this.readable(file)))],
      ({ folder }) => folder,
    );
    return this.found;
  }

  /** A path starts from the file in which it is written. */
  get(nameOrPath: string, place: Place): Skill {
    const file = skillFileAt(place.resolve(nameOrPath));
    if (file) return this.read(file);
    if (/[/\\]|^\./.test(nameOrPath))
      throw place.error(`${shownPath(place.resolve(nameOrPath))} holds no SKILL.md.`, "Check the path.");
    const wanted = bareSkillName(nameOrPath);
    const byName = this.all.filter(({ name }) => bareSkillName(name) === wanted);
    const [first, second] =
      byName.length > 0 ? byName : this.all.filter(({ folder }) => basename(folder).toLowerCase() === wanted);
    if (first && second)
      throw place.error(
        `The name "${nameOrPath}" is shared by ${shownPath(first.folder)} and ${shownPath(second.folder)}.`,
        "Name the skill by its folder.",
      );
    if (first) return first;
    const names = this.all.map(({ name }) => name);
    const next = names.length > 0 ? suggest(nameOrPath, names, "skills") : `Write it as ${nameOrPath}/SKILL.md.`;
    throw this.unreadable.get(wanted) ?? place.error(`Unknown skill "${nameOrPath}".`, next);
  }
}
