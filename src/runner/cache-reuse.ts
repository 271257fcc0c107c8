/** Foresees whether other cases will send what a case sends, since a cache entry that nobody reads costs extra. */

import type { CacheReusePlan } from "../calls/recorder.js";
import type { Agent } from "../conversation/conversation.js";
import { modelLabel } from "../core/model.js";
import type { TestCase } from "../suites/test-case.js";

const startAlike = (a: Agent, b: Agent): boolean =>
  modelLabel(a.model) === modelLabel(b.model) &&
  a.output?.schema === b.output?.schema &&
  a.tools.length === b.tools.length &&
  a.tools.every((source, index) => source === b.tools[index]);

const isJudged = ({ checks, turns }: TestCase): boolean =>
  [...checks, ...turns.flatMap((turn) => turn.checks)].some(({ callsModel }) => callsModel);

export class CasesAhead {
  private readonly unfinished: Set<TestCase>;
  /** What is due shows only when a case runs. While cases replay, those ahead are taken to replay too. */
  private isRecording = true;

  constructor(cases: TestCase[]) {
    this.unfinished = new Set(cases);
  }

  finish(testCase: TestCase, liveCalls: number): void {
    if (this.unfinished.delete(testCase)) this.isRecording = liveCalls > 0;
  }

  cacheReusePlanOf(testCase: TestCase): CacheReusePlan {
    const { agent } = testCase;
    const hasOther = (isAlike: (other: TestCase) => boolean): boolean =>
      this.isRecording &&
      [...this.unfinished].some(
        (other) => other !== testCase && other.agent.instructions === agent.instructions && isAlike(other),
      );
    return {
      instructions: agent.instructions,
      expectsAnswers: () => hasOther((other) => startAlike(agent, other.agent)),
      expectsVerdicts: () => hasOther(isJudged),
    };
  }
}
