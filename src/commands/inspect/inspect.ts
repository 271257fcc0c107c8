/** What is recorded for each case. Nothing is called, started or written. */

import type { Project } from "../../config/project.js";
import { NoModelError, UserError } from "../../core/errors.js";
import type { StoredCall } from "../../recording/index.js";
import { policyOf } from "../../recording/index.js";
import { type Said, storedTranscript, transcriptOf } from "../../report/transcript.js";
import { notRun } from "../../runner/case-result.js";
import { CaseRunner } from "../../runner/case-runner.js";
import type { CaseResult } from "../../scoring/results.js";
import type { Selection } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { isBuilt } from "../../suites/test-case.js";
import { dueCallsOf, reasonsOf } from "../run/due-calls.js";

/** `unusable`: the snapshot is damaged, or the case cannot be followed to its end. */
export const RECORDINGS = ["recorded", "partial", "outdated", "missing", "unusable"] as const;

export interface Standing {
  /** It is `recorded` just when `record` would make no call for the case. */
  recording: (typeof RECORDINGS)[number];
  reasons: string[];
}

export interface Inspected extends Standing {
  testCase: TestCase;
  /** Skipped, unless the case was replayed. */
  result: CaseResult;
  transcript: Said[];
}

/** `former` holds the stored calls where they are of a conversation that the case no longer has. */
async function standingOf(runner: CaseRunner, testCase: TestCase): Promise<Standing & { former?: StoredCall[] }> {
  const { problem } = testCase;
  if (problem instanceof NoModelError) return { recording: "missing", reasons: ["Name a model with --model."] };
  if (!isBuilt(testCase)) return { recording: "unusable", reasons: [problem?.message ?? "The case cannot be built."] };
  try {
    const [{ cassette, samples }, due] = await dueCallsOf(runner, testCase, false);
    const { stored, lenders } = cassette;
    const stopped = samples.find(({ isFinished }) => !isFinished);
    if (due.length === 0)
      return stopped
        ? { recording: "unusable", reasons: [stopped.message ?? ""] }
        : { recording: "recorded", reasons: [] };
    if (stored.length === 0 && lenders.length === 0) return { recording: "missing", reasons: [] };
    const replaced = due.filter(({ former }) => former !== undefined);
    return {
      recording: replaced.length > 0 ? "outdated" : "partial",
      reasons: reasonsOf(due),
      former: replaced.some(({ kind }) => kind === "answer") ? stored : undefined,
    };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { recording: "unusable", reasons: [error.message] };
  }
}

/** With `replays`, each case comes with its conversation and its checks. */
export async function* inspect(
  project: Project,
  selection: Selection,
  { replays }: { replays: boolean },
): AsyncGenerator<Inspected> {
  const runner = new CaseRunner(project, selection);
  const masked = (text: string): string => project.masker.text(text);
  try {
    for (const testCase of selection.cases) {
      const { recording, reasons, former } = await standingOf(runner, testCase);
      const isReplayed = replays && former === undefined && recording !== "unusable";
      const result = isReplayed
        ? (await runner.run(testCase, { policy: policyOf("replay"), startsNoTools: true })).result
        : notRun(project, testCase, "");
      const transcript =
        replays && former
          ? storedTranscript(former).map(({ role, text }) => ({ role, text: masked(text) }))
          : transcriptOf(result);
      yield { testCase, result, recording, reasons: reasons.map(masked), transcript };
    }
  } finally {
    await runner.close();
  }
}
