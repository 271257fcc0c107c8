/** Failures that do not fail the run whatever the other cases do, and the pass that does. */

import type { CaseGate } from "../suites/gate.js";
import { MEASURES } from "../suites/gate.js";
import type { CaseResult } from "./results.js";

/** A mark that outlives its fault would hide the fault's return. A candidate that mends it is good news, and no reason to fail. */
export function withExcuse(result: CaseResult): CaseResult {
  const { status, knownFailure, compareOnly, variant } = result;
  if (result.passesReject) return result;
  if (status === "passed" && knownFailure !== undefined && !compareOnly) {
    const message = `The case passes now, so remove its knownFailure: ${knownFailure}`;
    return { ...result, status: "failed", message, isMarkStale: true };
  }
  const excused = knownFailure ?? (compareOnly ? `The variant ${variant} is compareOnly.` : undefined);
  return status === "failed" && excused !== undefined ? { ...result, excused } : result;
}

const isBlind = (gate: CaseGate): boolean => MEASURES.every((each) => !gate[each] || gate.blind?.includes(each));

/** Whether the run is sure to fail for it, without waiting for a gate. */
export function failsAlone({ status, excused, gate, isMarkStale, passesReject }: CaseResult): boolean {
  if (status !== "failed") return status === "errored";
  return isMarkStale === true || passesReject === true || (excused === undefined && (!gate?.isWhole || isBlind(gate)));
}
