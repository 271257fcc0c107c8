/** Asks again for a case that has newly failed, to tell a regression from an unlucky reply. */
import type { Status } from "../checks/check.js";
import { plural } from "../core/text.js";
import type { CaseResult } from "../scoring/results.js";
import { isConfirmed } from "../scoring/statistics/noise.js";

export const USUAL_TRIES = 4;

/** `tryAgain` gets the number of the try, from 1. The result keeps the reply that raised the alarm. */
export async function confirmed(
  result: CaseResult,
  tries: number,
  tryAgain: (round: number) => Promise<{ status: Status; message: string | null }>,
): Promise<CaseResult> {
  if (tries === 0) return result;
  const passes: boolean[] = [];
  let ruling: boolean | undefined;
  while (ruling === undefined) {
    const { status, message } = await tryAgain(passes.length + 1);
    if (status !== "passed" && status !== "failed")
      return {
        ...result,
        status: "errored",
        excused: undefined,
        message: `The case failed, and could not be asked again to confirm that. ${message ?? ""}`,
      };
    passes.push(status === "passed");
    ruling = isConfirmed(passes, tries);
  }
  const confirmation = { tries: passes.length, passed: passes.filter(Boolean).length, isFlaky: !ruling };
  const excuse = `Flaky: the case passed ${confirmation.passed} of ${plural(passes.length, "further run")}.`;
  return { ...result, confirmation, excused: ruling ? result.excused : (result.excused ?? excuse) };
}
