/** `record --batch`: what the runner does besides, so that a round holds all that can be asked. */

import type { Recorder } from "../calls/recorder.js";
import type { Check, Outcome, Subject } from "../checks/check.js";
import type { Project } from "../config/project.js";
import { roundCost } from "../core/figures.js";
import type { Cassette, Policy, Purpose } from "../recording/index.js";
import { Fingerprinter, Journal } from "../recording/index.js";
import type { TestCase } from "../suites/test-case.js";
import { claim } from "../targets/model/batch/claim.js";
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
  /** A case that waits a day for a batch must not hold a direct reply in memory all that time. */
  readonly purpose: Partial<Purpose>;
  private readonly ledger: Ledger;
  private readonly journal: Journal;
  private readonly saved: string[] = [];
  private release: (() => void) | undefined;

  constructor(
    private readonly project: Project,
    private readonly signal: AbortSignal | undefined,
    private readonly say: (text: string) => void,
  ) {
    const { root, masker, warn } = project;
    this.ledger = new Ledger(root);
    this.journal = new Journal(new Fingerprinter(root));
    this.rounds = new Rounds({ ledger: this.ledger, signal, warn, say: (text) => say(masker.text(text)) });
    this.purpose = { savesEachCall: true, whileWaiting: (waiting) => this.rounds.whileWaiting(waiting) };
  }

  async start(cases: TestCase[], { answers }: Policy): Promise<void> {
    const paths = cases.map(({ path }) => path);
    this.release = await claim(this.project.root, paths, this.signal, this.say);
    // With no batch to collect, this is no continuation of an earlier run.
    if (this.ledger.isEmpty) this.journal.forget(paths);
    if (answers === "live") this.purpose.journal = this.journal;
  }

  mentionDirect(names: Iterable<string>): void {
    for (const name of names) {
      const client = this.project.resolvedClients.get(name);
      if (client && !mayHaveBatchApi(client))
        this.project.warn(`"${name}" is called directly: it has neither Anthropic's batch API nor OpenAI's.`);
    }
  }

  runSample(testCase: TestCase, recorder: Recorder, speaker?: Recorder): Promise<Sample> {
    const { rounds } = this;
    const turns = testCase.turns.map((turn) => ({ ...turn, checks: overlapping(turn.checks, rounds) }));
    const overlapped = { ...testCase, turns, checks: overlapping(testCase.checks, rounds) };
    return rounds.inSlot(testCase.path, recorder.sample, () => runSample(overlapped, recorder, speaker));
  }

  /** Only what was spent is halved. A reply keeps a direct call's cost, so that `maxCost` does not depend on how it was recorded. */
  endCase({ tally, path }: Cassette): void {
    tally.spentUsd &&= roundCost(tally.spentUsd - this.rounds.discountOf(path));
  }

  noteSaved({ path }: Cassette): void {
    this.saved.push(path);
  }

  async close(): Promise<void> {
    try {
      this.journal.forget(await this.rounds.close(this.saved));
    } finally {
      this.release?.();
    }
  }
}
