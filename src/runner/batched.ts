/** `record --batch`: what the runner does besides, so that a round holds all that can be asked. */

import type { Recorder } from "../calls/recorder.js";
import type { Check, Outcome, Subject } from "../checks/check.js";
import type { Project } from "../config/project.js";
import { roundCost } from "../core/figures.js";
import type { Cassette } from "../recording/cassette.js";
import type { TestCase } from "../suites/test-case.js";
import { Ledger } from "../targets/model/batch/ledger.js";
import { mayHaveBatchApi } from "../targets/model/batch/offer.js";
import { Rounds } from "../targets/model/batch/rounds.js";
import { runSample, type Sample } from "./sample.js";

const ignore = (): void => {};

/** Checks run one after another, which would take a round for each. Here the next starts when one waits for a batch. */
function overlapping(checks: Check[], rounds: Rounds): Check[] {
  const calling = checks.filter(({ callsModel }) => callsModel);
  let starting: Promise<Map<Check, Promise<Outcome>>> | undefined;
  async function startAll(subject: Subject): Promise<Map<Check, Promise<Outcome>>> {
    const outcomes = new Map<Check, Promise<Outcome>>();
    for (const check of calling) {
      const outcome = (async () => check.test(subject))();
      outcomes.set(check, outcome);
      await Promise.race([outcome.catch(ignore), rounds.stalled()]);
    }
    return outcomes;
  }
  return checks.map((check) => {
    const test = async (subject: Subject): Promise<Outcome> => {
      starting ??= startAll(subject);
      const outcomes = await starting;
      const outcome = outcomes.get(check);
      // A check that stands in the list twice is asked twice.
      outcomes.delete(check);
      return outcome ?? check.test(subject);
    };
    return check.callsModel ? { ...check, test } : check;
  });
}

export class BatchedRun {
  readonly rounds: Rounds;
  /** The snapshots of the cases under way, each with the number of calls that it had when it was last saved. */
  private readonly open = new Map<Cassette, number>();
  private readonly saved: string[] = [];

  constructor(
    private readonly project: Project,
    signal: AbortSignal | undefined,
    say: (text: string) => void,
  ) {
    const { root, masker } = project;
    const warn = (text: string): void => project.warn(text);
    const save = (): Promise<void> => this.saveOpen();
    this.rounds = new Rounds({ ledger: new Ledger(root), signal, save, warn, say: (text) => say(masker.text(text)) });
  }

  mentionDirect(names: Iterable<string>): void {
    for (const name of names) {
      const client = this.project.resolvedClients.get(name);
      if (client && !mayHaveBatchApi(client))
        this.project.warn(`"${name}" is called directly: it has neither Anthropic's batch API nor OpenAI's.`);
    }
  }

  private async saveOpen(): Promise<void> {
    for (const [snapshot, before] of this.open) {
      const { length } = snapshot.used;
      if (length === before) continue;
      this.open.set(snapshot, length);
      await snapshot.save({ isFinished: false });
    }
  }

  runSample(testCase: TestCase, recorder: Recorder): Promise<Sample> {
    const { rounds } = this;
    this.open.set(recorder.snapshot, 0);
    const turns = testCase.turns.map((turn) => ({ ...turn, checks: overlapping(turn.checks, rounds) }));
    const overlapped = { ...testCase, turns, checks: overlapping(testCase.checks, rounds) };
    return rounds.inSlot(testCase.path, recorder.sample, () => runSample(overlapped, recorder));
  }

  /** Only what was spent is halved. A reply keeps a direct call's cost, so that `maxCost` does not depend on how it was recorded. */
  endCase(snapshot: Cassette): void {
    const { tally, path } = snapshot;
    this.open.delete(snapshot);
    tally.spentUsd &&= roundCost(tally.spentUsd - this.rounds.discountOf(path));
  }

  noteSaved({ path }: Cassette): void {
    this.saved.push(path);
  }

  close(): Promise<void> {
    return this.rounds.close(this.saved);
  }
}
