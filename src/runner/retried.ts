/** Recording only the failures again, until they pass, flatters a pass rate. A committed mark lets later runs say so. */
import { existsSync } from "node:fs";
import { digest } from "../core/json.js";
import { remembered } from "../core/remembered.js";
import { apartFrom, contentOf, type Policy, policyOf, snapshotPath, suiteFolder } from "../recording/index.js";
import type { CaseResult } from "../scoring/results.js";
import type { Filter } from "../suites/selection.js";
import type { TestCase } from "../suites/test-case.js";
import type { CaseRun, CaseRunner } from "./case-runner.js";

export const repliesKey = ({ cassette }: CaseRun): string =>
  digest(cassette.used.filter(({ kind }) => kind === "answer").map(contentOf));

export class Retried {
  private readonly hasMarks = new Map<string, boolean>();
  private readonly isOfChosenCases: boolean;
  /** The cases that this run has recorded again and turned green. */
  count = 0;

  constructor(
    private readonly runner: CaseRunner,
    private readonly policy: Policy,
    { name, tags, among }: Filter,
  ) {
    this.isOfChosenCases = Boolean(name ?? among ?? tags?.length);
  }

  /** Whether the case is about to be asked again although it is recorded, fails, and was picked out of its suite. */
  async isRetry(testCase: TestCase): Promise<boolean> {
    if (this.policy.answers !== "live" || !this.isOfChosenCases) return false;
    const before = await this.runner.run(
      { ...testCase, rejects: undefined },
      { policy: policyOf("replay"), startsNoTools: true, isQuiet: true },
    );
    return before.result.status === "failed" && !before.result.isMarkStale;
  }

  async note(testCase: TestCase, run: CaseRun, result: CaseResult, isRetry: boolean): Promise<void> {
    const { cache } = this.runner;
    const identity = apartFrom(testCase.identity, "retried");
    if (isRetry && result.status === "passed") {
      const mark = {
        kind: "check",
        key: repliesKey(run),
        request: { check: "recorded again after it failed" },
        reply: {},
      };
      await cache.update(snapshotPath(identity), () => ({ identity, calls: [mark] }));
      this.count++;
      result.wasRetried = true;
    } else if (remembered(this.hasMarks, identity.suite, () => existsSync(cache.fullPath(suiteFolder(identity))))) {
      const path = snapshotPath(identity);
      const [mark] = cache.tryLoad(path)?.calls ?? [];
      if (mark && this.policy.answers === "live" && !this.isOfChosenCases && run.isFinished) cache.remove(path);
      else if (mark?.key === repliesKey(run)) result.wasRetried = true;
    }
  }
}
