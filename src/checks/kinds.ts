import type { JsonObject } from "../core/json.js";
import { quote, suggest } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { raw } from "../formats/shape.js";
import { isMapping } from "../formats/spelled.js";
import type { Judge } from "../judge/ask.js";
import type { Criterion } from "../judge/judge-calls.js";
import { annotationsOf, isAnnotation } from "./annotations.js";
import type { Trait } from "./check.js";
import {
  type Check,
  type CheckContext,
  type CheckKind,
  checkKind,
  INNER_REFERENCE,
  outcomesOf,
  type PreparingContext,
} from "./check.js";
import { customCheck } from "./custom.js";
import { figureChecks } from "./figures.js";
import { jsonChecks } from "./json.js";
import { judgedChecks } from "./judged.js";
import { textChecks } from "./text.js";
import { toolChecks } from "./tool-calls.js";
import { toolkitChecks } from "./toolkits.js";
import { doubtsOf } from "./verdict-outcome.js";
import { workspaceChecks } from "./workspace.js";

export const CHECK_REFERENCE: JsonObject = { $ref: "#/definitions/check" };
const criterionWithin = ({ type, criterion }: Check): string | undefined =>
  criterion && type === "not" ? `not: ${criterion}` : criterion;

const not = checkKind(
  raw(() => INNER_REFERENCE),
  async (written, place, context) => {
    const [check, ...others] = await context.compile(written, place);
    if (check === undefined || others.length > 0)
      throw place.error("not takes exactly one check.", "Write a not for each, or put them under any.");
    // It is the natural way to write "leave these alone", and not being exactly that list says nothing of the kind.
    const isOfFiles = check.type === "changedFiles" && [check.written].flat().length > 0;
    const [unchanged] = isOfFiles ? await context.compile({ unchangedFiles: check.written }, place) : [];
    if (unchanged) return unchanged.test;
    context.describe({ criterion: criterionWithin(check) });
    context.declare("absence");
    return async (subject) => {
      const { pass, expected, detail, score, isContradictory, isAbsence } = await check.test(subject);
      return {
        pass: !pass,
        // A text that breaks a limit of length is really there.
        isAbsence: !(isAbsence && check.type === "length"),
        isContradictory,
        expected: `not ${expected}`,
        detail: pass ? detail : undefined,
        score: score === undefined ? score : 1 - score,
      };
    };
  },
);

const any = checkKind(
  raw(() => ({ type: "array", items: INNER_REFERENCE })),
  async (written, place, context) => {
    const items: unknown[] = Array.isArray(written) ? written : [];
    const groups = await Promise.all(items.map((item, index) => context.compile(item, place.at(index))));
    if (groups.length === 0 || groups.some((group) => group.length !== 1)) {
      throw place.error("any takes a list, with one check in each item.", 'Start each check with "- ".');
    }
    const criteria = groups.flat().flatMap((check) => criterionWithin(check) ?? []);
    context.describe({ criterion: criteria.join("\nor: ") || undefined });
    return async (subject) => {
      const outcomes = await outcomesOf(groups.flat(), subject);
      const detail = outcomes.flatMap((outcome) => outcome.detail ?? []).join("\n") || undefined;
      return {
        ...doubtsOf(
          outcomes.filter(({ pass }) => pass),
          "one",
        ),
        pass: outcomes.some(({ pass }) => pass),
        isAbsence: outcomes.every(({ pass, isAbsence }) => !pass || isAbsence),
        expected: outcomes.map(({ expected }) => expected).join(", or "),
        detail,
      };
    };
  },
);

export const CHECKS: Record<string, CheckKind> = {
  ...textChecks,
  ...jsonChecks,
  ...figureChecks,
  ...judgedChecks,
  ...toolChecks,
  ...toolkitChecks,
  ...workspaceChecks,
  custom: customCheck,
  not,
  any,
};

const BY_LOWER_CASE = new Map(Object.entries(CHECKS).map(([type, kind]) => [type.toLowerCase(), { type, kind }]));

export const takenBy = (name: string): CheckKind["takes"] => BY_LOWER_CASE.get(name.toLowerCase())?.kind.takes;

/** Whether a variable stands as text under this key, which may be a check's name or one of its settings. */
export const takesText = (key: string): boolean =>
  takenBy(key) === "text" || Object.values(CHECKS).some(({ textKeys }) => textKeys?.includes(key.toLowerCase()));

export function checkNamed(name: string, place: Place): { type: string; kind: CheckKind } {
  const found = BY_LOWER_CASE.get(name.toLowerCase());
  if (found) return found;
  if (isAnnotation(name))
    throw place
      .at(name)
      .error(
        `"${name}" is a setting of a check, but this item has no check.`,
        "Put it in the same item of expect as its check: { contains: sorry, weight: 2, metric: tone }.",
      );
  throw place.at(name).error(`Unknown check "${name}".`, suggest(name, Object.keys(CHECKS), "checks"));
}

async function compileCheck(name: string, written: unknown, place: Place, context: CheckContext): Promise<Check> {
  const { type, kind } = checkNamed(name, place);
  const files: string[] = [];
  const judges: Judge[] = [];
  let callsModel = false;
  const noting: CheckContext = {
    ...context,
    uses(file) {
      files.push(file);
      context.uses(file);
    },
    judge(model, at) {
      callsModel = true;
      const judge = context.judge(model, at);
      judges.push(judge);
      return judge;
    },
    embeddingModel(model, at) {
      callsModel = true;
      return context.embeddingModel(model, at);
    },
  };
  const criteria: Criterion[] = [];
  const willAsk = (criterion: Criterion): void => void criteria.push(criterion);
  const traits: Trait[] = [];
  const declare: PreparingContext["declare"] = (...more) => void traits.push(...more.filter((each) => each !== false));
  const inner: Check[] = [];
  const compile = async (item: unknown, at: Place): Promise<Check[]> => {
    const stray = Object.keys(isMapping(item) ? item : {}).find(isAnnotation);
    if (stray !== undefined)
      throw at.at(stray).error(`A check under ${type} has no ${stray} of its own.`, `Move it out, beside ${type}.`);
    const checks = await compileChecks(item, at, noting);
    criteria.push(...checks.flatMap((check) => check.criteria));
    declare(...checks.flatMap((check) => check.traits.filter((trait) => trait !== "requests")));
    inner.push(...checks);
    return checks;
  };
  const about: Partial<Check> = {};
  const describe: PreparingContext["describe"] = (more) => void Object.assign(about, more);
  const test = await kind.prepare(written, place.at(name), { ...noting, compile, willAsk, declare, describe });
  declare(
    type !== "file" && inner.length > 0 && inner.every((check) => check.traits.includes("requests")) && "requests",
  );
  return { criteria, ...about, type, test, written, files, callsModel, traits, judges };
}

/** The checks of one item of `expect`: each of its keys is one, but for `weight` and `metric`. */
export async function compileChecks(written: unknown, place: Place, context: CheckContext): Promise<Check[]> {
  if (!isMapping(written) || Object.keys(written).length === 0) {
    throw place.error(`${quote(written)} is not a check.`, "Write a name and a value, such as contains: sorry.");
  }
  const checks: Check[] = [];
  const annotations = annotationsOf(written, place);
  const standsAlone = Object.keys(written).every(isAnnotation);
  for (const [name, setting] of Object.entries(written)) {
    if (isAnnotation(name) && !standsAlone) continue;
    checks.push({ ...(await compileCheck(name, setting, place, context)), ...annotations });
  }
  return checks;
}
