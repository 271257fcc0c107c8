/** The one place that says whether a run is green. Every command, the proxy and the test frameworks ask it. */
import { MissingKeyError, messageOf } from "../core/errors.js";
import type { Cassette } from "../recording/index.js";
import type { Audit } from "./audit-results.js";
import type { GateResult, RunOutcome, Summary } from "./results.js";
import { reaches } from "./statistics/intervals.js";

type Counts = Partial<Pick<Summary, "failed" | "errored" | "excused">>;

export const failsRun = ({ status, compareOnly }: GateResult): boolean => status === "failed" && !compareOnly;

/** With nothing compared, nothing is shown. */
export const exceedsMaxDrop = ({ maxDrop }: Pick<RunOutcome, "maxDrop">): boolean =>
  maxDrop?.drops !== undefined && (maxDrop.drops.length === 0 || maxDrop.drops.some(({ isShown }) => !isShown));

export const isCoverageShort = ({ coverage, minCoverage }: Audit): boolean =>
  minCoverage !== undefined && (coverage === null || !reaches(coverage, minCoverage));

const failsAudit = (audit: Audit): boolean =>
  audit.judges.some(({ isBlind }) => isBlind) ||
  isCoverageShort(audit) ||
  audit.problems.some(({ status }) => status === "errored");

export function exitCodeOf(
  outcome: Pick<RunOutcome, "interrupted" | "refusal" | "gates" | "maxDrop" | "audit"> & { summary: Counts },
): number {
  const { failed = 0, errored = 0, excused = 0 } = outcome.summary;
  if (outcome.interrupted) return 130;
  if (outcome.refusal !== undefined) return 2;
  if (exceedsMaxDrop(outcome) || (outcome.audit && failsAudit(outcome.audit))) return 1;
  return failed - excused + errored > 0 || outcome.gates?.some(failsRun) ? 1 : 0;
}

export const NOTHING_CHECKED =
  "Nothing was checked: every case was skipped. In CI, a missing snapshot fails the run if the config has ci.mode: replay.";

export const isNothingChecked = ({ passed, failed, errored, skipped }: Summary): boolean =>
  skipped > 0 && passed + failed + errored === 0;

export interface Shortfall {
  /** A call that lacked only a key is a skip, where the caller can skip. */
  status: "errored" | "skipped";
  message: string;
}

/** What a program asked for and did not get, whether or not it caught the error. Its own aborts do not count. */
export function shortfallOf({ unserved, cache }: Cassette): Shortfall | undefined {
  const errors = [...unserved.values()].filter((error) => Object(error).name !== "AbortError");
  const gravest = errors.find((error) => !(error instanceof MissingKeyError)) ?? errors[0];
  if (gravest === undefined) return undefined;
  const calls = errors.length === 1 ? "A call" : `${errors.length} calls`;
  return {
    status: gravest instanceof MissingKeyError ? "skipped" : "errored",
    message: `${calls} got no reply, so this test proves nothing. ${cache.settings.masker.textOrFailure(messageOf(gravest))}`,
  };
}
