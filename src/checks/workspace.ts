/** Checks on what an agent did with its workspace and its skills. */

import { UserError } from "../core/errors.js";
import { asObject, asText, canonical, type Json } from "../core/json.js";
import { suggest } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { flag, list, raw, refine, ShapeError, shorthand, struct } from "../formats/shape.js";
import { JudgeCalls } from "../judge/judge-calls.js";
import type { WorkspaceState } from "../tools/source.js";
import { innerPath } from "../tools/workspace/settings.js";
import { bareSkillName, ROOT } from "../tools/workspace/wording.js";
import { type CheckContext, checkKind, INNER_REFERENCE, type Outcome, outcomesOf, type Subject } from "./check.js";
import { filledText, filledTexts } from "./text.js";

import { doubtsOf } from "./verdict-outcome.js";

function workspaceOf({ conversation }: Subject): WorkspaceState {
  const { workspace } = conversation.toolbox;
  if (workspace) return workspace;
  throw new UserError({
    what: "The case has no workspace.",
    next: "Give it one: workspace: <folder>, or workspace: {}.",
  });
}

function warnIfPowerless({ conversation }: Subject, place: Place, { warn }: CheckContext): void {
  if (!conversation.toolbox.definitions.some(({ name }) => name === "Write" || name === "Edit"))
    warn(`${place.where}: the agent has neither Write nor Edit, so this check cannot fail.`);
}

const pathShape = refine(filledText, innerPath);

const fileShape = refine(
  shorthand("path", struct({ path: pathShape }, { exists: flag, expect: list(raw(() => INNER_REFERENCE)) })),
  (file) => {
    if (file.exists === false && file.expect)
      throw new ShapeError("A file that must not exist has no text to check.", "Keep exists or expect.");
    // It would never be found, and so `exists: false` could not fail.
    if (/[*?]|\{.*,.*\}/.test(file.path))
      throw new ShapeError("The path of a file is not a pattern.", "Name one file, or use changedFiles.");
    return file;
  },
);

const changedLine = ({ changes }: WorkspaceState): string =>
  changes.length === 0 ? "The agent changed no file." : `It changed: ${changes.map(({ path }) => path).join(", ")}.`;

function aboutText(path: string, text: string, outcomes: Outcome[]): Outcome {
  const failed = outcomes.filter(({ pass }) => !pass);
  const telling = failed.length > 0 ? failed : outcomes;
  const details = [
    ...telling.flatMap(({ detail }) => detail ?? []),
    ...(failed.length > 0 ? [`The file holds:\n${text}`] : []),
  ];
  return {
    ...doubtsOf(failed.length === 0 ? outcomes : [], "all"),
    pass: failed.length === 0,
    expected: `to leave ${path}, and that file ${telling.map(({ expected }) => expected).join(", and ")}`,
    detail: details.join("\n") || undefined,
  };
}

export const workspaceChecks = {
  file: checkKind(
    fileShape,
    async ({ path, exists = true, expect = [] }, place, context) => {
      const checks = (
        await Promise.all(expect.map((item, index) => context.compile(item, place.at("expect", index))))
      ).flat();
      context.declare("effects");
      const criteria = checks.flatMap((check) => check.criteria);
      const named = checks.flatMap(({ criterion }) => criterion ?? []);
      // These are about the file, and must not be put to a judge along with those about the reply.
      context.describe({ criteria: [], criterion: named.length > 0 ? `${path}: ${named.join("\n")}` : undefined });
      return async (subject) => {
        const workspace = workspaceOf(subject);
        const full = `${ROOT}/${path}`;
        // A file that is as it was shows nothing of what the model did.
        const isAbsence = !workspace.changes.some((change) => change.path === path);
        const isThere = checks.length > 0 ? workspace.isFile(full) : workspace.filesUnder(full).length > 0;
        if (!isThere || checks.length === 0) {
          const expected = `to leave ${exists ? "a" : "no"} file ${path}`;
          return {
            pass: isThere === exists,
            expected,
            detail: isThere === exists ? undefined : changedLine(workspace),
            isAbsence,
          };
        }
        const text = workspace.textOf(full);
        if (text === undefined)
          throw new UserError({ what: `${path} is not text.`, next: "Check only that it exists." });
        const turn = { ...subject.turn, text, typed: undefined, isDialogue: false };
        const judgeCalls = new JudgeCalls(subject.recorder, criteria);
        return { ...aboutText(path, text, await outcomesOf(checks, { ...subject, turn, judgeCalls })), isAbsence };
      };
    },
    { textKeys: ["path"] },
  ),
  changedFiles: checkKind(
    list(pathShape),
    async (patterns, place, context) => {
      const { pathPattern } = await import("../tools/workspace/path-pattern.js");
      const matchers = patterns.map(pathPattern);
      return (subject) => {
        const workspace = workspaceOf(subject);
        if (patterns.length === 0) warnIfPowerless(subject, place, context);
        const changed = workspace.changes.map(({ path }) => path);
        return {
          pass:
            changed.every((path) => matchers.some((fits) => fits(path))) &&
            matchers.every((fits) => changed.some(fits)),
          expected: patterns.length === 0 ? "to change no file" : `to change exactly ${patterns.join(", ")}`,
          detail: changedLine(workspace),
          isAbsence: patterns.length === 0,
        };
      };
    },
    { takes: "list" },
  ),
  unchangedFiles: checkKind(
    refine(filledTexts, (patterns) => patterns.map(innerPath)),
    async (patterns, place, context) => {
      context.declare("effects", "absence");
      const { pathPattern } = await import("../tools/workspace/path-pattern.js");
      // A folder's name stands for all that is in it.
      const matchers = patterns.map((pattern) => {
        const [itself, within] = [pathPattern(pattern), pathPattern(`${pattern}/**`)];
        return (path: string): boolean => itself(path) || within(path) || path.startsWith(`${pattern}/`);
      });
      return (subject) => {
        const workspace = workspaceOf(subject);
        warnIfPowerless(subject, place, context);
        const pass = !workspace.changes.some(({ path }) => matchers.some((fits) => fits(path)));
        const paths = pass ? workspace.filesUnder(ROOT).map((path) => path.slice(ROOT.length + 1)) : [];
        for (const [index, fits] of matchers.entries())
          if (pass && !paths.some(fits))
            context.warn(
              `${place.where}: "${patterns[index]}" matches no file of the workspace, so the check only forbids making one. Check its spelling.`,
            );
        return {
          pass,
          expected: `to leave ${patterns.join(", ")} unchanged`,
          detail: changedLine(workspace),
          isAbsence: true,
        };
      };
    },
    { takes: "list" },
  ),
  skillUsed: checkKind(
    filledText,
    (name, _place, context) => {
      context.declare("requests");
      return ({ turn, conversation }) => {
        const { skills } = conversation.toolbox;
        // It could never be picked, and so `not` could never fail.
        if (!skills.some((each) => bareSkillName(each) === bareSkillName(name)))
          throw new UserError({
            what: `The case does not offer the skill "${name}".`,
            next:
              skills.length > 0
                ? suggest(name, skills, "skills")
                : `Offer it with skills: [${name}]. The key skill: loads a skill without letting the model choose.`,
          });
        const loaded = turn.toolCalls
          .filter((call) => call.name === "Skill")
          .map((call) => bareSkillName(asText(asObject(call.arguments).skill)));
        const namesSkill = (value: Json | undefined): boolean =>
          bareSkillName(asText(value).trim().split(/\s/)[0] ?? "") === bareSkillName(name);
        const botched = turn.toolCalls.find(
          (call) =>
            namesSkill(call.name) ||
            (call.name === "Skill" && [call.arguments, ...Object.values(asObject(call.arguments))].some(namesSkill)),
        );
        // The model reached for the skill, so it did not leave it alone. Nor did it load it.
        if (botched && !loaded.includes(bareSkillName(name)))
          throw new UserError({
            what: `The model asked for the skill with a call that cannot load it: ${botched.name}(${canonical(botched.arguments)}).`,
            next: "Record it on a model that calls tools as they are defined.",
          });
        const detail =
          loaded.length > 0 ? `The agent asked for: ${loaded.join(", ")}.` : "The agent asked for no skill.";
        return { pass: loaded.includes(bareSkillName(name)), expected: `to use the skill ${name}`, detail };
      };
    },
    { takes: "text" },
  ),
};
