/** The snapshots of one run of the proxy: one for each test that names itself, and one for all other calls. */
import { existsSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../core/errors.js";
import { listJsonFiles } from "../core/files.js";
import { remembered } from "../core/remembered.js";
import { UnderWay } from "../core/under-way.js";
import { Cassette } from "../recording/cassette.js";
import type { Identity, StoredCall } from "../recording/format/file.js";
import type { Policy } from "../recording/mode.js";
import type { SnapshotStore } from "../recording/store.js";

const UNNAMED = "calls";
const NO_FILE = "tests";
const FIXTURE = /(^|::)fixture /;

export class ProxiedTest {
  readonly underWay = new UnderWay();
  private readonly told = new Set<unknown>();

  constructor(
    readonly snapshot: Cassette,
    readonly isNamed = true,
  ) {}

  /** Why calls were not served, of which it has not told yet. */
  async problem(): Promise<string | undefined> {
    await this.underWay.finished();
    const { unserved, store } = this.snapshot;
    const errors = [...unserved.values()].filter((error) => !this.told.has(error));
    for (const error of errors) this.told.add(error);
    return errors.map((error) => store.gateway.settings.masker.textOrFailure(messageOf(error))).join("\n") || undefined;
  }
}

export interface TestsSettings {
  /** The proxy's `--name`. */
  label: string;
  policy: Policy;
  /** Whether a test that passes drops the calls that it did not make, even if it recorded none. */
  tidies: boolean;
}

export class ProxiedTests {
  private readonly unnamed: ProxiedTest;
  /** Whether the framework has said that it leaves tests out. */
  isPartial = false;
  private readonly open = new Set<ProxiedTest>();
  private readonly byName = new Map<string, ProxiedTest>();
  /** What each process of pytest is running: its imports, then a test, and perhaps a fixture within that. */
  private readonly workers = new Map<string, ProxiedTest[]>();
  /** By path, the users of each file that several may need. None of them can tell alone which calls are unused. */
  private readonly sharers = new Map<string, ProxiedTest[]>();
  private readonly failedPaths = new Set<string>();
  private readonly seenPaths = new Set<string>();
  private readonly seenSuites = new Set<string>();
  private readonly ended = { replayed: 0, live: 0, misses: 0 };
  /** What was recorded before the tests had names. Each test takes the next reply to a request, as it did then. */
  private readonly earlier: StoredCall[];

  constructor(
    readonly store: SnapshotStore,
    private readonly settings: TestsSettings,
  ) {
    this.unnamed = this.beginUnnamed();
    this.earlier = [...this.unnamed.snapshot.recordings.stored];
  }

  private beginUnnamed(): ProxiedTest {
    const { label, policy } = this.settings;
    const identity = { owner: "proxy", suite: label, name: UNNAMED };
    const test = new ProxiedTest(new Cassette(this.store, identity, policy, { savesEachCall: true }), false);
    this.open.add(test);
    this.share(test);
    return test;
  }

  private share(test: ProxiedTest): void {
    remembered(this.sharers, test.snapshot.path, () => []).push(test);
  }

  /** What stands before `::` is the test's file, and gives a folder. */
  private identityOf(written: string): Identity {
    const name = this.store.gateway.settings.masker.text(written);
    const [, file = NO_FILE, rest = name] = /^(.+?)::(.+)$/s.exec(name) ?? [];
    return { owner: "proxy", suite: `${this.settings.label}/${file}`, name: rest };
  }

  private begin(name: string): ProxiedTest {
    const { identity, path } = this.unnamed.snapshot;
    const options = { savesEachCall: true, lender: { identity, path, calls: this.earlier } };
    const test = new ProxiedTest(new Cassette(this.store, this.identityOf(name), this.settings.policy, options));
    this.open.add(test);
    // A fixture is set up again for each value of those that it uses, and masking can make two names one.
    if (FIXTURE.test(name) || this.store.gateway.settings.masker.text(name) !== name) this.share(test);
    this.seenPaths.add(test.snapshot.path.toLowerCase());
    this.seenSuites.add(test.snapshot.identity.suite);
    return test;
  }

  named(name: string): ProxiedTest {
    const known = this.byName.get(name);
    if (known && this.open.has(known)) return known;
    const test = this.begin(name);
    this.byName.set(name, test);
    return test;
  }

  /** Each of xdist's workers imports the tests for itself, so each starts from the first recording of a request. */
  private runningIn(worker: string): ProxiedTest[] {
    return remembered(this.workers, worker, () => [this.beginUnnamed()]).filter((test) => this.open.has(test));
  }

  ofWorker(worker: string | undefined): ProxiedTest {
    return (worker === undefined ? undefined : this.runningIn(worker).at(-1)) ?? this.unnamed;
  }

  beginInWorker(worker: string, name: string): void {
    this.workers.set(worker, [...this.runningIn(worker), this.begin(name)]);
  }

  async end(test: ProxiedTest, hasPassed: boolean): Promise<void> {
    await test.underWay.finished();
    if (!test.isNamed || !this.open.delete(test)) return;
    const { snapshot } = test;
    const { tally, unserved, used, recordings } = snapshot;
    this.ended.replayed += tally.replayed;
    this.ended.live += tally.live;
    this.ended.misses += unserved.size;
    for (const { key } of used) {
      const index = this.earlier.findIndex((call) => call.key === key);
      if (index !== -1) this.earlier.push(...this.earlier.splice(index, 1));
    }
    if (!hasPassed) this.failedPaths.add(snapshot.path);
    else if (!this.sharers.has(snapshot.path) && used.length + recordings.stored.length > 0) await this.tidy([test]);
  }

  /** They are the users of one file. */
  private async tidy([first, ...others]: ProxiedTest[]): Promise<void> {
    if (first === undefined) return;
    const { snapshot, isNamed } = first;
    const sharers = others.map((other) => other.snapshot);
    await snapshot.dropUnused({ evenAfterReplay: this.settings.tidies }, sharers);
    if (isNamed && this.store.tryLoad(snapshot.path)?.calls.length === 0) rmSync(this.store.fullPath(snapshot.path));
  }

  /** A program may end without waiting for a call, which is paid for all the same. */
  async totals(): Promise<{ replayed: number; live: number; misses: number }> {
    const total = { ...this.ended };
    for (const { underWay, snapshot } of this.open) {
      await underWay.finished();
      total.replayed += snapshot.tally.replayed;
      total.live += snapshot.tally.live;
      total.misses += snapshot.unserved.size;
    }
    return total;
  }

  /** A run says nothing of a test file that it did not look at, nor of a fixture that other files may use. */
  private isGone({ suite, name }: Identity): boolean {
    if (this.seenPaths.size === 0) return false;
    const file = suite.slice(this.settings.label.length + 1);
    if (file !== NO_FILE && !existsSync(join(this.store.root, file))) return true;
    return this.seenSuites.has(suite) && !FIXTURE.test(name);
  }

  /** After a run of all the tests that passed. Those that borrowed calls have copies of their own first. */
  async prune(): Promise<void> {
    for (const test of [...this.open]) await this.end(test, true);
    const { store, seenPaths } = this;
    const folder = dirname(this.unnamed.snapshot.path);
    let hasLeftTestsOut = false;
    for (const path of listJsonFiles(store.fullPath(folder)).map((name) => `${folder}/${name}`)) {
      const identity = seenPaths.has(path.toLowerCase()) ? undefined : store.tryLoad(path)?.identity;
      if (identity === undefined || identity.name === UNNAMED) continue;
      if (this.isGone(identity)) rmSync(store.fullPath(path));
      else hasLeftTestsOut ||= !FIXTURE.test(identity.name);
    }
    if (hasLeftTestsOut) return;
    for (const [path, tests] of this.sharers) if (!this.failedPaths.has(path)) await this.tidy(tests);
  }
}
