import { setMaxListeners } from "node:events";
import { UserError } from "../core/errors.js";
import { type CallSettings, gatewayOf, type Project } from "../project/project.js";
import type { Selection } from "../project/selection.js";
import type { TestCase } from "../project/test-case.js";
import { CaseSnapshot } from "../snapshots/case-snapshot.js";
import type { Policy } from "../snapshots/mode.js";
import { Recorder } from "../snapshots/recorder.js";
import { SnapshotStore } from "../snapshots/store.js";
import { caseResult } from "./case-result.js";
import type { CaseResult } from "./results.js";
import { runSample, type Sample } from "./sample.js";

export interface CaseRun {
  result: CaseResult;
  samples: Sample[];
  snapshot: CaseSnapshot;
  isFinished: boolean;
}

/** What running a selection's cases takes: the store, the connections and the tool servers. */
export class Stage {
  readonly store: SnapshotStore;
  private readonly clients: Set<string>;

  constructor(
    readonly project: Project,
    readonly selection: Selection,
    private readonly settings: CallSettings & { signal?: AbortSignal },
  ) {
    this.store = new SnapshotStore(project.root, gatewayOf(project, settings), selection.census);
    this.clients = new Set();
    const distinct = new Set(selection.cases.filter(({ skip }) => skip === undefined).map(({ parts }) => parts));
    for (const parts of distinct) for (const part of parts) for (const client of part.clients) this.clients.add(client);
    if (settings.signal) setMaxListeners(0, settings.signal);
  }

  /** Enough cases under way to keep every client at its limit. */
  get width(): number {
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

  /** Writes nothing: the caller decides what becomes of the snapshot. */
  async runCase(testCase: TestCase, policy: Policy): Promise<CaseRun> {
    const snapshot = new CaseSnapshot(this.store, testCase.identity, policy, testCase.path);
    const sample = (number: number): Promise<Sample> =>
      runSample(testCase, new Recorder(snapshot, number, this.settings.signal));
    const samples =
      testCase.samples === 1
        ? [await sample(1)]
        : await Promise.all(Array.from({ length: testCase.samples }, (_unused, index) => sample(index + 1)));
    const result = caseResult(this.project, testCase, samples, snapshot.tally);
    return { result, samples, snapshot, isFinished: samples.every(({ isFinished }) => isFinished) };
  }

  async close(): Promise<void> {
    await Promise.all([this.selection.workshop.close(), this.store.gateway.close()]);
  }
}
