import { setMaxListeners } from "node:events";
import { existsSync } from "node:fs";
import { Recorder } from "../calls/recorder.js";
import { type CallSettings, gatewayOf, type Project } from "../config/project.js";
import { UserError } from "../core/errors.js";
import { Cassette, type SnapshotOptions } from "../recording/cassette.js";
import type { Rehearsal } from "../recording/dry-run.js";
import type { StoredCall } from "../recording/format/file.js";
import { type Policy, policyOf } from "../recording/mode.js";
import { type LeftBehind, SnapshotStore } from "../recording/store.js";
import type { CaseResult } from "../scoring/results.js";
import type { Selection } from "../suites/selection.js";
import type { TestCase } from "../suites/test-case.js";
import type { BatchedRun } from "./batched.js";
import { CasesAhead } from "./cache-reuse.js";
import { caseResult } from "./case-result.js";
import { runSample, type Sample } from "./sample.js";

export interface CaseRun {
  result: CaseResult;
  samples: Sample[];
  snapshot: Cassette;
  isFinished: boolean;
}

/** What running a selection's cases takes: the store, the connections and the tool servers. */
export class CaseRunner {
  readonly store: SnapshotStore;
  private readonly takenLenders = new Set<LeftBehind>();
  private choosing: Promise<LeftBehind | undefined> = Promise.resolve(undefined);
  readonly clients: Set<string>;
  private readonly ahead: CasesAhead;

  constructor(
    readonly project: Project,
    readonly selection: Selection,
    private readonly settings: CallSettings & { signal?: AbortSignal; startsNoTools?: boolean },
    private readonly batched?: BatchedRun,
  ) {
    this.store = new SnapshotStore(
      project.root,
      gatewayOf(project, { ...settings, batch: batched?.rounds }),
      selection.caseIndex,
    );
    const running = selection.cases.filter(({ skip }) => skip === undefined);
    this.clients = new Set(running.flatMap(({ parts }) => parts.flatMap(({ clients }) => clients)));
    this.ahead = new CasesAhead(running);
    if (settings.signal) setMaxListeners(0, settings.signal);
  }

  /** Enough cases under way to keep every client at its limit. A batch takes them all. */
  get width(): number {
    if (this.batched) return Number.POSITIVE_INFINITY;
    const limits = [...this.clients].map((name) => this.project.resolvedClients.get(name)?.concurrency ?? 1);
    return (
      this.settings.concurrency ??
      Math.max(
        1,
        limits.reduce((sum, limit) => sum + limit, 0),
      )
    );
  }

  /** For runs in which every call is live: the lack of a key is found before any call is paid for. */
  requireKeys(): void {
    const variables = new Set([...this.clients].flatMap((client) => this.store.gateway.missingVariable(client) ?? []));
    if (variables.size === 0) return;
    const names = [...variables].join(" and ");
    throw new UserError({
      what: `Live calls need ${names}.`,
      next: `Set ${names} in the environment, or in .env beside the config.`,
    });
  }

  async attempt(testCase: TestCase, policy: Policy, options: SnapshotOptions): Promise<CaseRun> {
    const snapshot = new Cassette(this.store, testCase.identity, policy, {
      ...options,
      startsNoTools: this.settings.startsNoTools,
      siblings: testCase.family?.files,
    });
    const batched = policy.answers === "replay" ? undefined : this.batched;
    const run = batched?.runSample.bind(batched) ?? runSample;
    const samples = await Promise.all(
      Array.from({ length: testCase.samples }, (_unused, index) =>
        run(testCase, new Recorder(snapshot, index + 1, this.settings.signal, this.ahead.cacheReusePlanOf(testCase))),
      ),
    );
    if (policy.verdicts !== "replay") this.ahead.finish(testCase, snapshot.tally.live);
    batched?.endCase(snapshot);
    const result = caseResult(this.project, testCase, samples, snapshot.tally);
    return { result, samples, snapshot, isFinished: samples.every(({ isFinished }) => isFinished) };
  }

  /**
   * Cases that asked the same have left behind files that start alike. The case's own is the one that lacks least of
   * what it needs, and that no other case has taken.
   */
  private async ownLender(testCase: TestCase): Promise<LeftBehind | undefined> {
    const replay = policyOf("replay");
    const { candidates } = (await this.attempt(testCase, replay, {})).snapshot.recordings;
    const ranked: { lender: LeftBehind; lacks: number }[] = [];
    for (const lender of candidates.toSorted((a, b) => (a.identity.name < b.identity.name ? -1 : 1))) {
      const { unserved } = (await this.attempt(testCase, replay, { lender })).snapshot;
      ranked.push({ lender, lacks: unserved.size + (this.takenLenders.has(lender) ? 0.5 : 0) });
    }
    const lender = ranked.sort((a, b) => a.lacks - b.lacks)[0]?.lender;
    if (lender) this.takenLenders.add(lender);
    return candidates.length > 1 ? lender : undefined;
  }

  /** An application that keeps a session never heard the turns that were replayed, so one miss has them all asked again. */
  private async policyFor(testCase: TestCase, policy: Policy, source?: StoredCall[]): Promise<Policy> {
    const { agent, turns, simulatedUser } = testCase;
    const client = this.project.resolvedClients.get(agent.model.client);
    const isLong = turns.length > 1 || simulatedUser || agent.tools.length > 0 || agent.output;
    if (
      policy.answers !== "auto" ||
      !isLong ||
      !client?.application?.uses.includes("conversationId") ||
      client.missingVariable
    )
      return policy;
    const { isFinished } = await this.runCase(testCase, policyOf("replay"), source);
    return isFinished ? policy : { ...policy, answers: "live" };
  }

  /** Writes nothing: the caller decides what becomes of the snapshot. `source` stands in for the file. */
  async runCase(testCase: TestCase, asked: Policy, source?: StoredCall[], rehearsal?: Rehearsal): Promise<CaseRun> {
    const policy = await this.policyFor(testCase, asked, source);
    const mayBorrow = policy.answers !== "live" && !existsSync(this.store.fullPath(testCase.path));
    if (!mayBorrow) return this.attempt(testCase, policy, { source, rehearsal });
    // One after another, so that the choice does not depend on which case is quicker.
    this.choosing = this.choosing.then(async () =>
      (await this.store.hasTwinsLeftBehind()) ? this.ownLender(testCase) : undefined,
    );
    const lender = await (this.batched?.rounds.inSlot(testCase.path, 0, () => this.choosing) ?? this.choosing);
    return this.attempt(testCase, policy, { source, rehearsal, lender });
  }

  async close(): Promise<void> {
    try {
      await this.batched?.close();
    } finally {
      await Promise.all([this.selection.sharedParts.close(), this.store.close()]);
    }
  }
}
