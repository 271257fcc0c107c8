/** What the headings of a table of cases mean. */

import { distance } from "fastest-levenshtein";
import { CHECKS, checkNamed, takenBy } from "../checks/kinds.js";
import type { Place } from "../formats/place.js";
import { columnKey } from "../formats/tables/table.js";

export type Column = { kind: "name" | "tags" | "expect" | "var" } | { kind: "check"; type: string; isNegated: boolean };

export const isCheckHeading = (heading: string): boolean => columnKey(heading).startsWith("expect.");
export const isReservedHeading = (heading: string): boolean => /^(name|tags|expect(\..*)?)$/.test(columnKey(heading));

export function columnOf(heading: string, place: Place): Column {
  const key = columnKey(heading);
  if (heading === "__proto__") throw place.error(`"${heading}" cannot name a column.`, "Rename it.");
  if (key === "name" || key === "tags" || key === "expect") return { kind: key };
  // Excel's tables and data libraries number a heading that is repeated.
  const [, negation, check] = /^expect\.(not\.)?(.*?)(\.*\d+)?$/.exec(key) ?? [];
  return check === undefined
    ? { kind: "var" }
    : { kind: "check", type: checkNamed(check, place).type, isNegated: Boolean(negation) };
}

const ASSERTING = /^(expect(ed|s|ations?)?|assert(ions?|s)?|checks?|should|must)/;
const RIGHT_ANSWER =
  /^((ideal|gold|golden|correct|desired|reference|target)(answer|output|reply|response)s?|ideal|groundtruth|expect(s|ations?)|assert(ions?|s)?|checks)$/;

const FOR_A_JUDGE =
  /^((judge|judging|grading|eval|evaluation|pass|success|acceptance)?(criteri(a|on)|rubrics?)|llmrubric)$/;

/** Names that no ordinary column has. "max_tokens" is as likely a note of how the data was made. */
const isTelling = (type: string): boolean => type === "judge" || (/[A-Z]/.test(type) && type !== "maxTokens");

/** The check that a name stands for, as English would have it: "contain" in "should contain". */
const checkCalled = (name: string): string | undefined =>
  Object.keys(CHECKS).find((type) => [name, `${name}s`].includes(type.toLowerCase()));

/** For a heading such as "should_trigger", which demands something and does not say which check would test it. */
export const SOME_CHECK = "expect.*";

/** For a var's heading that looks meant as a check, the heading that would be one. */
export function checkMeantBy(heading: string, cell: unknown): string | undefined {
  const words = heading
    .replace(/(?<=[a-z])(?=[A-Z])/g, " ")
    .toLowerCase()
    .match(/\p{L}+/gu);
  const [first = "", ...others] = words ?? [];
  const letters = first + others.join("");
  const isNearExpect = distance(first, "expect") <= 2 || distance(first, "expected") <= 1;
  const prefix = ASSERTING.exec(letters)?.[0] ?? (isNearExpect ? first : "");
  const [, negation, name = ""] = /^(not(?!worse))?(.*)$/.exec(letters.slice(prefix.length)) ?? [];
  const type = checkCalled(name);
  // "length", "value" and "cost" are ordinary columns too, and "export" is an ordinary word.
  const isSure = prefix.startsWith("expect") || prefix.startsWith("assert") || heading.includes(".");
  if (type && ((prefix && isSure) || isTelling(type) || takenBy(type) === "text" || takenBy(type) === "list"))
    return `expect.${negation ? "not." : ""}${type}`;
  if (FOR_A_JUDGE.test(letters)) return "expect.judge";
  if (/^(should|must)(n|nt)?$/.test(first) && others.length > 0) {
    if (!others.some((word) => /^(say|mention|include|contain|have)s?$/.test(word))) return SOME_CHECK;
    return `expect.${/^(not|never|t)$/.test(others[0] ?? "") || first.endsWith("nt") ? "not." : ""}contains`;
  }
  if (isNearExpect && others.length === 0 && typeof cell === "object") return "expect";
  const isAboutTime = others.some((word) => /^(date|time|delivery|arrival|by|at|on)$/.test(word));
  const isExpectation = /^expect(ed)?$/.test(first) || (others.length === 0 && distance(first, "expected") === 1);
  return (isExpectation && !isAboutTime) || RIGHT_ANSWER.test(letters) ? "expect.contains" : undefined;
}
