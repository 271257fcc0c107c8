/** The variants of a case take calls from each other's files. This sees to it that none is paid for twice, or lost. */
import { digest } from "../core/json.js";
import type { Cassette } from "../recording/cassette.js";
import type { StoredCall } from "../recording/format/file.js";
import { neutralMessage } from "../recording/format/key.js";
import { callsToKeep, overlay } from "../recording/keep.js";
import { policyOf } from "../recording/mode.js";
import { caseId } from "../suites/selection.js";
import type { TestCase } from "../suites/test-case.js";
import type { CaseRun, CaseRunner } from "./case-runner.js";

type Keeps = (call: StoredCall) => boolean;

/** Gives each run's own file the calls that it borrowed. All gain before any drops, so that a kill loses nothing. */
export async function adopt(runs: CaseRun[], keeps: (call: StoredCall, run: CaseRun) => boolean): Promise<void> {
  for (const mayDrop of [false, true]) {
    for (const run of runs) {
      const { store, path, identity, used, unserved, recordings } = run.snapshot;
      const lent = recordings.lenders.flatMap(({ calls }) => calls);
      await store.update(path, (file) => {
        const calls = callsToKeep(overlay(lent, file?.calls ?? []), {
          used,
          isWhole: mayDrop && run.isFinished && unserved.size === 0,
          isRenewal: false,
          isNeededElsewhere: (call) => keeps(call, run),
        });
        return calls && { identity, calls };
      });
    }
  }
}

/** The same for two variants whose first request may be the same. */
const openingOf = ({ identity, agent, turns }: TestCase): string =>
  digest([caseId(identity), agent.model, agent.instructions, agent.options, turns[0]?.messages.map(neutralMessage)]);

export class VariantFiles {
  private readonly queues = new Map<string, Promise<unknown>>();

  constructor(private readonly runner: CaseRunner) {}

  private async inQueue<T>(name: string, work: () => Promise<T>): Promise<T> {
    const done = (this.queues.get(name) ?? Promise.resolve()).then(work, work);
    this.queues.set(name, done);
    try {
      return await done;
    } finally {
      if (this.queues.get(name) === done) this.queues.delete(name);
    }
  }

  /** A variant that may ask what another is asking waits until that one is saved. */
  inTurn<T>(testCase: TestCase, runAndSave: () => Promise<T>): Promise<T> {
    return testCase.family ? this.inQueue(openingOf(testCase), runAndSave) : runAndSave();
  }

  /** A run that could have made its borrowed calls stores them, as it would have stored those. */
  private isAboutToWrite({ hasNewCalls, recordings, policy, store }: Cassette, { agent }: TestCase): boolean {
    if (hasNewCalls) return recordings.stored.length > 0;
    const couldCall =
      policy.needsKeys || (policy.answers === "auto" && !store.gateway.missingVariable(agent.model.client));
    return couldCall && recordings.siblingLenders.length > 0;
  }

  /** The variants that need a call from another's file, selected or not. They must adopt it before that is rewritten. */
  async borrowers({ family }: TestCase): Promise<CaseRun[]> {
    const runs: CaseRun[] = [];
    for (const member of (await family?.build()) ?? [])
      runs.push(await this.runner.attempt(member, policyOf("replay"), {}));
    return runs.filter(({ snapshot }) => snapshot.recordings.siblingLenders.length > 0);
  }

  save(
    testCase: TestCase,
    { snapshot, isFinished }: Pick<CaseRun, "snapshot" | "isFinished">,
    keeps?: Keeps,
  ): Promise<number> {
    const { family, identity } = testCase;
    if (family === undefined) return snapshot.save({ isFinished, keeps });
    return this.inQueue(caseId(identity), async () => {
      if (this.isAboutToWrite(snapshot, testCase))
        await adopt(await this.borrowers(testCase), (call) => keeps?.(call) ?? false);
      return snapshot.save({ isFinished, keeps });
    });
  }
}
