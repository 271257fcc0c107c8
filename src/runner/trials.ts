/** Runs of a case that test the case itself. Their calls are recorded apart from its own, so that they replay too. */
import { Recorder } from "../calls/recorder.js";
import { digest } from "../core/json.js";
import {
  type ApartKind,
  addTally,
  apartFrom,
  type Cassette,
  emptyTally,
  neutralMessage,
  type Policy,
  type Purpose,
  snapshotPath,
  type Tally,
} from "../recording/index.js";
import type { TestCase } from "../suites/test-case.js";
import type { CaseRunner } from "./case-runner.js";
import type { Sample } from "./sample.js";

/** PART OF THE SNAPSHOT FORMAT. Once this differs, no call of the case's trials can be asked for again. */
export const basisOf = ({ agent, turns }: TestCase): string =>
  digest([agent.instructions, turns.map(({ messages }) => messages.map(neutralMessage))]).slice(0, 8);

export class Trials {
  readonly tally: Tally = emptyTally();

  constructor(
    readonly runner: CaseRunner,
    private readonly policy: Policy,
    private readonly signal?: AbortSignal,
    /** For trials that speak of certain replies, their key. Those stored for other replies do not serve. */
    private readonly replies?: string,
  ) {}

  /** `sample` numbers the try: the same number replays the same calls, and a new one asks afresh. */
  async run(
    kind: ApartKind,
    testCase: TestCase,
    sample: number,
    act: (recorder: Recorder) => Promise<Sample>,
    more: Partial<Purpose> = {},
  ): Promise<{ sample: Sample; cassette: Cassette }> {
    const { cache, gateway } = this.runner;
    const identity = apartFrom(testCase.identity, kind);
    const input = { basis: basisOf(testCase), ...(this.replies && { replies: this.replies }) };
    const stored = cache.tryLoad(snapshotPath(identity))?.input;
    const isOutdated = stored !== undefined && digest(stored) !== digest(input);
    const cassette = cache.cassette(identity, {
      policy: this.policy,
      templates: testCase.templates,
      input: () => input,
      source: isOutdated && this.replies ? [] : undefined,
      ...more,
    });
    const outcome = await act(new Recorder(cassette, gateway, sample, this.signal));
    addTally(this.tally, cassette.tally);
    await cassette.finish({ isFinished: outcome.isFinished, keeps: isOutdated ? () => false : undefined });
    if (this.policy.answers !== "replay" && cassette.lenders.length > 0) await cassette.keepBorrowed(outcome);
    return { sample: outcome, cassette };
  }
}
