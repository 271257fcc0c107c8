/** The snapshots of one run of the proxy: one for each test that names itself, and one for all other calls. */

import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../core/errors.js";
import { remembered } from "../core/remembered.js";
import { UnderWay } from "../core/under-way.js";
import type { Cache, Cassette, Identity, Policy, Purpose, StoredCall, StoredFile } from "../recording/index.js";
import { dropUnusedCalls, firstUnclaimed, policyOf, snapshotPath } from "../recording/index.js";
import type { Gateway } from "../targets/gateway.js";

const UNNAMED = "calls";
const NO_FILE = "tests";
const FIXTURE = /(^|::)fixture /;

/** A test's name without its parameter id. */
const functionOf = ({ name }: Identity): string => name.replace(/\[.*$/s, "");

export class ProxiedTest {
  readonly underWay = new UnderWay();
  private readonly told = new Set<unknown>();

  constructor(
    readonly cassette: Cassette,
    readonly isNamed: boolean,
  ) {}

  /** Why calls were not served, of which it has not told yet. */
  async problem(): Promise<string | undefined> {
    await this.underWay.finished();
    const { unserved, cache } = this.cassette;
    const errors = [...unserved.values()].filter((error) => !this.told.has(error));
    for (const error of errors) this.told.add(error);
    return errors.map((error) => cache.settings.masker.textOrFailure(messageOf(error))).join("\n") || undefined;
  }
}

export interface TestsSettings {
  /** The proxy's `--name`. */
  label: string;
  policy: Policy;
}

export interface Totals {
  replayed: number;
  live: number;
  misses: number;
  /** New replies that were not kept, so that earlier recordings stay whole. */
  givenUp: number;
}

export class ProxiedTests {
  private readonly unnamed: ProxiedTest;
  /** Whether the framework has said that it leaves tests out. */
  isPartial = false;
  private readonly open = new Set<ProxiedTest>();
  private readonly byName = new Map<string, ProxiedTest>();
  /** What each process of pytest is running: its imports, then a test, and perhaps a fixture within that. */
  private readonly workers = new Map<string, ProxiedTest[]>();
  /** Of the files that several tests may need. None of those can tell alone which calls are unused. */
  private readonly shared = new Set<Cassette>();
  /** Whether one of those has new replies that wait for the run's end. */
  private holding = false;
  /** With whether the test passed. */
  private readonly ended = new Map<Cassette, boolean>();
  private readonly written = new Set<Cassette>();
  private readonly expected = new Set<string>();
  /** The paths of the tests that exist, and of the files that renamed ones have taken. */
  private readonly claimed = new Set<string>();
  private readonly seenPaths = new Set<string>();
  private readonly seenSuites = new Set<string>();
  private readonly totals: Totals = { replayed: 0, live: 0, misses: 0, givenUp: 0 };
  /** What was recorded before the tests had names. Each test takes the next reply to a request, as it did then. */
  private readonly earlier: StoredCall[];

  constructor(
    readonly cache: Cache,
    readonly gateway: Gateway,
    private readonly settings: TestsSettings,
  ) {
    this.unnamed = this.beginUnnamed();
    this.earlier = this.unnamed.cassette.stored;
  }

  private opened(identity: Identity, purpose: Partial<Purpose>, isNamed: boolean): ProxiedTest {
    const cassette = this.cache.cassette(identity, {
      policy: this.settings.policy,
      savesEachCall: true,
      chooseLender: firstUnclaimed(this.claimed),
      ...purpose,
    });
    this.claimed.add(cassette.path.toLowerCase());
    const test = new ProxiedTest(cassette, isNamed);
    this.open.add(test);
    if (purpose.isShared) this.shared.add(cassette);
    return test;
  }

  private beginUnnamed(): ProxiedTest {
    return this.opened({ owner: "proxy", suite: this.settings.label, name: UNNAMED }, { isShared: true }, false);
  }

  /** What stands before `::` is the test's file, and gives a folder. */
  private identityOf(written: string): Identity {
    const name = this.gateway.settings.masker.text(written);
    const [, file = NO_FILE, rest = name] = /^(.+?)::(.+)$/s.exec(name) ?? [];
    return { owner: "proxy", suite: `${this.settings.label}/${file}`, name: rest };
  }

  private begin(name: string): ProxiedTest {
    const { identity, path } = this.unnamed.cassette;
    // A fixture is set up again for each value of those that it uses, and masking can make two names one.
    const isShared = FIXTURE.test(name) || this.gateway.settings.masker.text(name) !== name;
    // The tests that this run leaves out follow from the fixture's recorded reply.
    const isKept = isShared && this.isPartial && this.settings.policy.answers === "live";
    const policy = isKept ? policyOf("auto") : this.settings.policy;
    const test = this.opened(
      this.identityOf(name),
      { policy, isShared, lender: { identity, path, calls: this.earlier } },
      true,
    );
    this.seenPaths.add(test.cassette.path.toLowerCase());
    this.seenSuites.add(test.cassette.identity.suite);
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

  /** The names of the tests that the framework means to run. */
  expect(names: string[]): void {
    for (const name of names) this.expected.add(snapshotPath(this.identityOf(name)).toLowerCase());
    for (const path of this.expected) this.claimed.add(path);
  }

  /** Whether the run left tests out, or ended before it came to some. */
  get hasLeftTestsOut(): boolean {
    return this.isPartial || [...this.expected].some((path) => !this.seenPaths.has(path));
  }

  async end(test: ProxiedTest, hasPassed: boolean): Promise<void> {
    await test.underWay.finished();
    if (!test.isNamed || !this.open.delete(test)) return;
    const { cassette } = test;
    for (const { key } of this.earlier.length > 0 ? cassette.used : []) {
      const index = this.earlier.findIndex((call) => call.key === key);
      if (index !== -1) this.earlier.push(...this.earlier.splice(index, 1));
    }
    this.ended.set(cassette, hasPassed);
    this.holding ||= [...this.shared].some(({ isHolding }) => isHolding);
    // A test's new replies may follow from a fixture's, and are written only if those are.
    if (!this.holding || !hasPassed) await this.write(cassette, hasPassed);
  }

  private async write(cassette: Cassette, isFinished: boolean): Promise<void> {
    if (this.written.has(cassette)) return;
    this.written.add(cassette);
    this.totals.givenUp += await cassette.finish({ isFinished });
  }

  /** Ends the run. A program may end without waiting for a call, which is paid for all the same. */
  async finish(hasPassed: boolean): Promise<Totals> {
    for (const { underWay } of this.open) await underWay.finished();
    const all = [...this.ended.keys(), ...[...this.open].map(({ cassette }) => cassette)];
    const { totals } = this;
    for (const { tally, unserved } of all) {
      totals.replayed += tally.replayed;
      totals.live += tally.live;
      totals.misses += unserved.size;
    }
    const isSharedWhole = [...this.shared].every(({ isHolding, unserved }) => !isHolding || unserved.size === 0);
    for (const cassette of all) await this.write(cassette, hasPassed && isSharedWhole);
    return totals;
  }

  /** A run says nothing of a test file that it did not look at, nor of a fixture that other files may use. */
  private isGone({ suite, name }: Identity): boolean {
    if (this.seenPaths.size === 0) return false;
    const file = suite.slice(this.settings.label.length + 1);
    if (file !== NO_FILE && !existsSync(join(this.cache.settings.root, file))) return true;
    return this.seenSuites.has(suite) && !FIXTURE.test(name);
  }

  /** After a run of all the tests that passed. Gives the tests that were skipped, and so have kept others' files. */
  async prune(): Promise<string[]> {
    const { cache, seenPaths, ended } = this;
    for (const { cassette } of this.open) ended.set(cassette, true);
    const byPath = new Map<string, Cassette[]>();
    for (const cassette of ended.keys()) remembered(byPath, cassette.path, () => []).push(cassette);
    const gone: StoredFile[] = [];
    let hasUnseenTests = false;
    for (const path of cache.list().filter((each) => each.startsWith(`${dirname(this.unnamed.cassette.path)}/`))) {
      const file = seenPaths.has(path.toLowerCase()) ? undefined : cache.tryLoad(path);
      if (file === undefined || file.identity.name === UNNAMED) continue;
      if (this.isGone(file.identity)) gone.push(file);
      else hasUnseenTests ||= !FIXTURE.test(file.identity.name);
    }
    const passed = [...byPath.values()].filter((users) => users.every((each) => ended.get(each)));
    // A test that was skipped may have been renamed, or given another's parameter id, and so need another's calls.
    const unsure = [...ended].flatMap(([each, hasPassed]) => (hasPassed ? [] : [each]));
    const mayNeed = ({ identity, path }: Cassette, other: Identity, isGone: boolean): boolean =>
      identity.suite === other.suite &&
      (functionOf(identity) === functionOf(other) || (isGone && cache.read(path) === undefined));
    const kept = new Set<string>();
    const isNeeded = (other: Identity, isGone: boolean): boolean => {
      const needer = unsure.find((each) => mayNeed(each, other, isGone));
      if (needer && isGone) kept.add(needer.identity.name);
      return needer !== undefined;
    };
    const isDroppable = (each: Cassette): boolean =>
      !(hasUnseenTests && this.shared.has(each)) && !isNeeded(each.identity, false);
    await dropUnusedCalls(
      [...ended.keys()],
      passed.filter((users) => users.every(isDroppable)),
    );
    for (const { path, identity } of gone) if (!isNeeded(identity, true)) cache.remove(path);
    return [...kept];
  }
}
