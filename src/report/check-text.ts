/** How reports word one check. The HTML page uses it too, so it imports no code. */
import type { CheckResult } from "../checks/check.js";

/** A failure's message quotes its criterion, but a pass has only the judge's reasoning. */
export function checkText({ criterion, message }: CheckResult): string {
  if (criterion === undefined || message.includes(JSON.stringify(criterion))) return message;
  return `Criterion: ${criterion}\n${message}`;
}

/** The message of a `not` says "not" already, and a second one beside it would seem to undo the first. */
export const checkName = ({ type, criterion, status }: CheckResult): string =>
  type !== "not" || status === "passed" ? type : criterion === undefined ? "forbidden" : "judge";

export const checkFigures = ({ score, weight, metric }: CheckResult): string =>
  [
    score !== null && `score ${Number(score.toFixed(2))}`,
    weight !== undefined && `weight ${weight}`,
    metric !== undefined && `metric ${metric}`,
  ]
    .filter(Boolean)
    .join(", ");

/** For reports that otherwise tell only of what did not pass. */
export const passedVerdicts = (checks: CheckResult[]): string[] =>
  checks
    .filter(({ status, criterion }) => status === "passed" && criterion !== undefined)
    .map((check) => `Passed ${check.type}. ${checkText(check)}`);
