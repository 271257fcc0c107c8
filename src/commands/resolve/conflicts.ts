/** Settles the conflicts that a merge or rebase left in the cache folder, by replaying each case on both sides' calls. */
import { join } from "node:path";
import type { Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { at, readIfPresent } from "../../core/files.js";
import {
  CACHE_FOLDER,
  mergeMarkerIn,
  parseSnapshot,
  type StoredCall,
  snapshotPath,
} from "../../recording/format/file.js";
import { SHARED_FOLDER } from "../../recording/format/shared-parts.js";
import { callsToKeep, overlay } from "../../recording/keep.js";
import { policyOf } from "../../recording/mode.js";
import { removeFromCache } from "../../recording/shared-folder.js";
import { type CaseRun, CaseRunner } from "../../runner/case-runner.js";
import { selectCases } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { Git } from "../git.js";

export interface Resolution {
  /** How many snapshots were in conflict. */
  settled: number;
  /** Those of programs and of cases that a plain run lacks, which keep the calls of both sides. */
  joined: number;
  /** The cases that do not replay whole, in conflict or not. */
  toRecord: TestCase[];
}

/** Whichever of these exist hold the sides. */
const SIDES = ["HEAD", "MERGE_HEAD", "REBASE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD^", "refs/stash"];
const REPLAY = policyOf("replay");

/** By path from the project's root, the blobs of our side and theirs. A side that deleted the file has none. */
type Conflicts = Map<string, string[]>;

function listConflicts(git: Git, which: "--unmerged" | "--resolve-undo"): Conflicts {
  const conflicts: Conflicts = new Map();
  for (const entry of git.entries(["ls-files", which, "-z", "--", ":/"])) {
    const [, blob = "", stage, path] = /^100\d+ (\w+) (\d)\t(.*)$/s.exec(entry) ?? [];
    if (path) conflicts.set(path, [...(conflicts.get(path) ?? []), ...(stage === "1" ? [] : [blob])]);
  }
  return conflicts;
}

const hasMarkers = (text: string | undefined): boolean => mergeMarkerIn(text) !== undefined;

/** `git add -A` stages a conflict with its markers, but git remembers its sides. */
function conflictsOf(git: Git, root: string): Conflicts {
  const staged = [...listConflicts(git, "--resolve-undo")].filter(([path]) =>
    hasMarkers(readIfPresent(join(root, path))),
  );
  return new Map([...staged, ...listConflicts(git, "--unmerged")]);
}

/** A prompt with merge markers in it loads like any other, and no call would fit it. */
function refuseUnmergedSources(git: Git, root: string, conflicts: Conflicts): void {
  for (const [path, blobs] of conflicts) {
    const marker = `/${path}`.includes(`/${CACHE_FOLDER}/`)
      ? undefined
      : mergeMarkerIn(readIfPresent(join(root, path)));
    if (marker === undefined) continue;
    // A file may be about merge markers. Then only staging it says that it is settled.
    if (git.texts(blobs).some(hasMarkers) && !listConflicts(git, "--unmerged").has(path)) continue;
    throw new UserError({
      what: "This file still holds merge markers, and the merged prompts decide which calls are kept.",
      where: at(join(root, path), marker),
      next: `Settle the conflicts outside ${CACHE_FOLDER}/ first, then run llmtest resolve again.`,
    });
  }
}

/** Where both branches renamed a file, git offers a blend with markers as each side. The commits have them whole. */
function wholeSides(git: Git, path: string, offered: (string | undefined)[]): string[] {
  const committed = offered.some(hasMarkers) ? git.texts(SIDES.map((commit) => `${commit}:./${path}`)) : [];
  const whole = committed.filter((text) => text !== undefined && !hasMarkers(text));
  return (whole.length > 0 ? whole : offered).filter((text) => text !== undefined);
}

/** A request that was made several times has a call for each time, so each of `first` stands for only one of `second`. */
function joined(first: StoredCall[], second: StoredCall[]): StoredCall[] {
  const own = new Set(first);
  return [...first, ...overlay(second, first).filter((call) => !own.has(call))];
}

/** Where both sides have a reply to one request, later calls follow from one of them, so each is tried in front. */
async function fittingCalls(runner: CaseRunner, testCase: TestCase, sides: StoredCall[][]): Promise<StoredCall[]> {
  const [ours = [], theirs = []] = sides;
  const tries: (CaseRun & { own: StoredCall[]; both: StoredCall[] })[] = [];
  for (const [own, other] of [
    [ours, theirs],
    [theirs, ours],
  ] as const) {
    const both = joined(own, other);
    tries.push({ ...(await runner.runCase(testCase, REPLAY, both)), own, both });
  }
  const foreign = ({ snapshot, own }: (typeof tries)[number]): number =>
    snapshot.used.filter((call) => !own.includes(call)).length + Number(own.length === 0);
  const [best] = tries.sort((a, b) => b.snapshot.used.length - a.snapshot.used.length || foreign(a) - foreign(b));
  if (best === undefined) return ours;
  const { snapshot, isFinished, own, both } = best;
  const isWhole = isFinished && snapshot.unserved.size === 0;
  // One side's calls stay beside a case that is not whole: they explain its miss, and tell what recording will cost.
  return (
    callsToKeep(isWhole ? both : own, {
      used: snapshot.used,
      isWhole,
      isRenewal: false,
      isNeededElsewhere: () => false,
    }) ?? own
  );
}

/** With a runner of its own, since a runner remembers the left-behind files as it first saw them. */
async function casesToRecord(project: Project): Promise<TestCase[]> {
  const runner = new CaseRunner(project, await selectCases(project), {});
  const toRecord: TestCase[] = [];
  try {
    for (const testCase of runner.selection.cases.filter(({ skip }) => skip === undefined)) {
      const { snapshot } = await runner.runCase(testCase, REPLAY);
      if (snapshot.unserved.size > 0) toRecord.push(testCase);
    }
    return toRecord;
  } finally {
    await runner.close();
  }
}

export async function resolveConflicts(project: Project): Promise<Resolution> {
  const next = "Run it in a git repository, during a merge or rebase.";
  const git = new Git(project.root, (said) => new UserError({ what: `resolve cannot ask git: ${said}`, next }));
  const conflicts = conflictsOf(git, project.root);
  refuseUnmergedSources(git, project.root, conflicts);
  const runner = new CaseRunner(project, await selectCases(project), {});
  const { store, selection } = runner;
  // A skipped case that cannot be built makes no call, so none would seem to fit it.
  const built = selection.cases.filter(({ turns }) => turns.length > 0);
  const cases = new Map(built.map((testCase) => [testCase.path, testCase]));
  const parts = git.sharedAt(SIDES, store.shared.read);
  const inCache = [...conflicts].filter(([path]) => path.startsWith(`${CACHE_FOLDER}/`));
  const texts = git.texts(inCache.flatMap(([, blobs]) => blobs));
  const counts = { settled: 0, joined: 0 };
  try {
    for (const [fromRoot, blobs] of inCache) {
      const path = fromRoot.slice(CACHE_FOLDER.length + 1);
      const sides = wholeSides(git, fromRoot, texts.splice(0, blobs.length));
      const [first] = sides;
      if (path.startsWith(`${SHARED_FOLDER}/`)) {
        // Git takes two edits for renames of one file, and writes a blend of them under both names.
        const name = path.slice(SHARED_FOLDER.length + 1);
        if (first === undefined || !store.shared.restore(name, parts(name))) removeFromCache(store.folder, path);
      } else if (first === undefined) removeFromCache(store.folder, path);
      else if (path.startsWith("_embeddings/")) store.write(path, first);
      else {
        const files = sides.map((text) => parseSnapshot(text, store.fullPath(path), parts));
        const testCase = cases.get(path);
        const identity = testCase?.identity ?? files.find((file) => snapshotPath(file.identity) === path)?.identity;
        const [ours = [], theirs = []] = files.map(({ calls }) => calls);
        const calls = testCase ? await fittingCalls(runner, testCase, [ours, theirs]) : joined(ours, theirs);
        if (identity) await store.update(path, () => ({ identity, calls }));
        else store.write(path, first);
        counts.settled++;
        if (!testCase) counts.joined++;
      }
    }
    // A case that one branch added refers to the instructions that the other one's recording removed.
    const restored = store.shared.lacking().filter((name) => store.shared.restore(name, parts(name)));
    const unused = store.shared.unused();
    store.shared.sweep();
    const shared = [...store.shared.names(), ...unused].map((name) => `${CACHE_FOLDER}/${SHARED_FOLDER}/${name}`);
    const touched = inCache.length + restored.length > 0 ? [...inCache.map(([path]) => path), ...shared] : [];
    git.run(["update-index", "--add", "--remove", "-z", "--stdin"], touched.map((path) => `${path}\0`).join(""));
  } finally {
    await runner.close();
  }
  return { ...counts, toRecord: await casesToRecord(project) };
}
