/** Turns one case of an eval file into the settings of an ordinary case. */
import { dirname, join } from "node:path";
import { type Skill, skillFileAt } from "../../agents/skill.js";
import type { Project } from "../../config/project.js";
import { text } from "../../formats/shape.js";
import { bareSkillName } from "../../tools/workspace/wording.js";
import type { CaseEntry } from "../layers.js";
import { checksOf } from "./assertions.js";
import type { Fields, IgnoredKeys } from "./fields.js";
import { inputsOf } from "./inputs.js";
import { isCalled } from "./owner.js";

export const PROMPT_KEYS = ["prompt", "task", "question", "query", "user_prompt", "input"];
export const SKILL_KEYS = ["skill_name", "skill"];

type Content = Pick<CaseEntry, "settings" | "withoutSkill">;

/** The skills to offer, and the checks on which of them is picked. Undefined where the case says nothing of that. */
function choiceOf(fields: Fields, skill: Skill): { skills: string[]; expect: unknown[] } | undefined {
  const shouldTrigger = fields.flag("should_trigger");
  const expected = fields.text("expected_skill");
  if (shouldTrigger === undefined && !fields.has("expected_skill")) return undefined;
  const used = { skillUsed: skill.name };
  const own = shouldTrigger === undefined ? [] : [shouldTrigger ? used : { not: used }];
  if (expected === undefined) return { skills: [skill.folder], expect: own };
  if (isCalled(skill.place.file, expected)) return { skills: [skill.folder], expect: own.length > 0 ? own : [used] };
  const sibling = skillFileAt(join(dirname(skill.folder), bareSkillName(expected)));
  return {
    skills: [skill.folder, sibling ?? expected],
    expect: [...(shouldTrigger ? [] : own), { skillUsed: expected }],
  };
}

export async function contentOf(
  fields: Fields,
  skill: Skill,
  project: Project,
  ignored: IgnoredKeys,
): Promise<Content> {
  const { place } = fields;
  const asked = fields.texts(...PROMPT_KEYS).join("\n\n");
  if (asked === "") throw place.error("The case has nothing to ask.", 'Give it a "prompt".');
  const unused = (keys: string[]): void => {
    for (const key of keys) project.warn(`${place.where.replace(/:\d+$/, "")}: the cases' "${key}" is not used.`);
  };
  const checks = checksOf(fields, { unused, ignored, warn: project.warn });
  const choice = choiceOf(fields, skill);
  const listed = fields.all("files", "input_files");
  const tags = fields.items("tags").map((tag) => tag.place.parse(text, tag.value));
  const other = fields.items("skills").find(({ value }) => !isCalled(skill.place.file, String(value)));
  if (other) throw other.place.error("An eval case runs with one skill.", "Write a suite with skills: for several.");
  unused(fields.leftOver(ignored));
  const { files, attachments, mention } = await inputsOf(listed, skill.folder, project);
  const common = { prompt: asked + mention, file: attachments, tags };
  if (checks.length === 0) {
    if (choice === undefined)
      throw place.error("The case has nothing to check.", 'Give it "assertions" or an "expected_output".');
    // An expected_skill of null is all that such a case says.
    const expect = choice.expect.length > 0 ? choice.expect : [{ not: { skillUsed: skill.name } }];
    // The first reply shows the choice, so the task itself is not paid for.
    return { settings: { ...common, ...choice, expect, tools: { names: [], defined: [] }, maxSteps: 1 } };
  }
  // Even with no input: assertions speak of files that are written, and adding one must not change the request.
  const settings = { ...common, workspace: { files }, expect: checks };
  const hasSkillFile = files.some(({ content }) => typeof content !== "string" && content.from === skill.place.file);
  const bare = hasSkillFile ? await inputsOf(listed, skill.folder, project, skill.place.file) : { files, mention };
  const withoutSkill = { ...settings, prompt: asked + bare.mention, workspace: { files: bare.files } };
  const own = choice ? { skills: choice.skills, expect: [...checks, ...choice.expect] } : { skill: skill.folder };
  return { settings: { ...settings, ...own }, withoutSkill };
}
