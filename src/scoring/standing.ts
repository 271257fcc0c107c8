/** Whether a sample passed, given its checks, and whether a case did, given its samples. */
import type { CheckResult, Status } from "../checks/check.js";
import { MEASURES } from "../suites/gate.js";
import type { TestCase } from "../suites/test-case.js";
import type { CaseResult } from "./results.js";
import { weightedScore } from "./score.js";
import { reaches } from "./statistics/intervals.js";

const SEVERITY: Record<Status, number> = { passed: 0, skipped: 1, failed: 2, errored: 3 };

export const worstOf = (results: { status: Status }[], least: Status = "passed"): Status =>
  results.reduce((worst, { status }) => (SEVERITY[status] > SEVERITY[worst] ? status : worst), least);

/** With `minScore` the score decides, once every check has a result. */
export function standingOf(
  { minScore }: Pick<TestCase, "minScore">,
  checks: CheckResult[],
): { status: Status; message?: string } {
  if (minScore === undefined) return { status: worstOf(checks) };
  const score = weightedScore(checks);
  const undecided = checks.filter(({ status }) => status !== "failed");
  if (score === null) return { status: worstOf(worstOf(undecided) === "passed" ? checks : undecided) };
  if (reaches(score, minScore)) return { status: "passed" };
  // Rounded down, so that it never reads as the minimum.
  const shown = Math.floor(Number((score * 1000).toFixed(6))) / 1000;
  return { status: "failed", message: `The score is ${shown}; minScore is ${minScore}.` };
}

export function statusOf(samples: { status: Status }[], passRate: number): Status {
  const worst = worstOf(samples);
  if (worst !== "failed") return worst;
  const statuses = samples.map(({ status }) => status);
  const couldReach = reaches(statuses.filter((status) => status !== "failed").length / samples.length, passRate);
  return !couldReach ? "failed" : statuses.includes("skipped") ? "skipped" : "passed";
}

/** F1 sees only the last label, and a score sees no check of weight 0. */
export function gateOfCase(
  { gate, minScore }: Pick<TestCase, "gate" | "minScore">,
  samples: { status: Status; checks: CheckResult[] }[],
): CaseResult["gate"] {
  if (gate === undefined) return undefined;
  const failures = samples.flatMap(({ status, checks }) => {
    const counted = checks.findLast(({ label }) => label);
    return checks.flatMap((check) =>
      status === "failed" && check.status === "failed" ? [{ check, isLabel: check === counted }] : [],
    );
  });
  const isBlind = {
    passRate: false,
    score: minScore === undefined && failures.some(({ check }) => check.weight === 0),
    f1: failures.some(({ isLabel }) => !isLabel),
  };
  const blind = MEASURES.filter((measure) => gate[measure] !== undefined && isBlind[measure]);
  return blind.length > 0 ? { ...gate, blind } : gate;
}
