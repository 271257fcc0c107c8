/** The snapshots of one run of the proxy: one for each test that names itself, and one for all other calls. */
import { existsSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../core/errors.js";
import { listJsonFiles } from "../core/files.js";
import { remembered } from "../core/remembered.js";
import { UnderWay } from "../core/under-way.js";
import { CaseSnapshot } from "../snapshots/case-snapshot.js";
import type { Identity, StoredCall } from "../snapshots/file.js";
import type { Policy } from "../snapshots/mode.js";
import type { SnapshotStore } from "../snapshots/store.js";

const UNNAMED = "calls";
const NO_FILE = "tests";

export class ProxiedTest {
  readonly underWay = new UnderWay();
  private readonly told = new Set<unknown>();

  constructor(readonly snapshot: CaseSnapshot) {}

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
  readonly unnamed: ProxiedTest;
  /** Whether the framework has said that it leaves tests out. */
  isPartial = false;
  private readonly open = new Set<ProxiedTest>();
  private readonly byName = new Map<string, ProxiedTest>();
  /** What each process of pytest is running: a test, and perhaps a fixture within it. */
  private readonly lanes = new Map<string, ProxiedTest[]>();
  private readonly seenPaths = new Set<string>();
  private readonly seenSuites = new Set<string>();
  private readonly ended = { replayed: 0, live: 0, misses: 0 };
  /** What was recorded before the tests had names. Each test takes the next reply to a request, as it did then. */
  private readonly earlier: StoredCall[];

  constructor(
    readonly store: SnapshotStore,
    private readonly settings: TestsSettings,
  ) {
    const identity = { owner: "proxy", suite: settings.label, name: UNNAMED };
    this.unnamed = new ProxiedTest(new CaseSnapshot(store, identity, settings.policy, { savesEachCall: true }));
    this.earlier = [...this.unnamed.snapshot.recordings.stored];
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
    const test = new ProxiedTest(new CaseSnapshot(this.store, this.identityOf(name), this.settings.policy, options));
    this.open.add(test);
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

  inLane(lane: string): ProxiedTest {
    return this.lanes.get(lane)?.findLast((test) => this.open.has(test)) ?? this.unnamed;
  }

  beginInLane(lane: string, name: string): void {
    const running = remembered(this.lanes, lane, () => []).filter((test) => this.open.has(test));
    this.lanes.set(lane, [...running, this.begin(name)]);
  }

  async end(test: ProxiedTest, hasPassed: boolean): Promise<void> {
    await test.underWay.finished();
    if (!this.open.delete(test)) return;
    const { snapshot } = test;
    const { tally, unserved, used, recordings } = snapshot;
    this.ended.replayed += tally.replayed;
    this.ended.live += tally.live;
    this.ended.misses += unserved.size;
    for (const { key } of used) {
      const index = this.earlier.findIndex((call) => call.key === key);
      if (index !== -1) this.earlier.push(...this.earlier.splice(index, 1));
    }
    if (!hasPassed || used.length + recordings.stored.length === 0) return;
    await snapshot.dropUnused({ evenAfterReplay: this.settings.tidies });
    if (this.store.tryLoad(snapshot.path)?.calls.length === 0) rmSync(this.store.fullPath(snapshot.path));
  }

  /** A program may end without waiting for a call, which is paid for all the same. */
  async totals(): Promise<{ replayed: number; live: number; misses: number }> {
    const total = { ...this.ended };
    for (const { underWay, snapshot } of [this.unnamed, ...this.open]) {
      await underWay.finished();
      total.replayed += snapshot.tally.replayed;
      total.live += snapshot.tally.live;
      total.misses += snapshot.unserved.size;
    }
    return total;
  }

  /** A run says nothing of a test file that it did not look at, nor of a fixture that other files may use. */
  private isGone({ suite, name }: Identity): boolean {
    if (name === UNNAMED || this.seenPaths.size === 0) return false;
    const file = suite.slice(this.settings.label.length + 1);
    if (file !== NO_FILE && !existsSync(join(this.store.root, file))) return true;
    return this.seenSuites.has(suite) && !/(^|::)fixture /.test(name);
  }

  /** After a run of all the tests that passed. Those that borrowed calls have copies of their own first. */
  async prune(): Promise<void> {
    for (const test of [...this.open]) await this.end(test, true);
    const { store, seenPaths } = this;
    const { snapshot } = this.unnamed;
    await snapshot.dropUnused({ evenAfterReplay: true });
    const folder = dirname(snapshot.path);
    for (const path of listJsonFiles(store.fullPath(folder)).map((name) => `${folder}/${name}`)) {
      const identity = seenPaths.has(path.toLowerCase()) ? undefined : store.tryLoad(path)?.identity;
      if (identity && this.isGone(identity)) rmSync(store.fullPath(path));
    }
  }
}
