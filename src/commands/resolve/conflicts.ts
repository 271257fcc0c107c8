/** Settles the conflicts that a merge or rebase left in the cache folder, by replaying each case on both sides' calls. */

import { join } from "node:path";
import type { Project } from "../../config/project.js";
import { cacheOf } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { at, readIfPresent } from "../../core/files.js";
import type { SnapshotFile } from "../../recording/index.js";
import {
  afterMerging,
  belongsAt,
  CACHE_FOLDER,
  isSnapshotPath,
  joined,
  mergeMarkerIn,
  parseSnapshot,
  SHARED_FOLDER,
  type StoredCall,
  snapshotPath,
  withShared,
} from "../../recording/index.js";
import type { Replay } from "../../runner/case-runner.js";
import { CaseRunner } from "../../runner/case-runner.js";
import type { Selection } from "../../suites/selection.js";
import { selectCases } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { isBuilt } from "../../suites/test-case.js";
import { Git } from "../git.js";

export interface Resolution {
  /** How many snapshots were in conflict. */
  settled: number;
  /** Those of programs and of cases that no longer exist, which keep the calls of both sides. */
  joined: number;
  /** The cases that do not replay whole, in conflict or not. */
  toRecord: TestCase[];
}

/** Whichever of these exist hold the sides. */
const SIDES = ["HEAD", "MERGE_HEAD", "REBASE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD^", "refs/stash"];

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
      what: "This file still has merge markers, and the merged prompts decide which calls are kept.",
      where: at(join(root, path), marker),
      next: `Fix the conflicts outside ${CACHE_FOLDER}/ first, then run llmtest resolve again.`,
    });
  }
}

/** Where both branches renamed a file, git offers a blend with markers as each side. The commits have them whole. */
function wholeSides(git: Git, path: string, offered: (string | undefined)[]): string[] {
  const committed = offered.some(hasMarkers) ? git.texts(SIDES.map((commit) => `${commit}:./${path}`)) : [];
  const whole = committed.filter((text) => text !== undefined && !hasMarkers(text));
  return (whole.length > 0 ? whole : offered).filter((text) => text !== undefined);
}

/** Where both sides have a reply to one request, later calls follow from one of them, so each is tried in front. */
async function mergedCalls(
  runner: CaseRunner,
  testCase: TestCase,
  ours: StoredCall[],
  theirs: StoredCall[],
): Promise<StoredCall[]> {
  const tries: { calls: StoredCall[]; used: number; foreign: number }[] = [];
  for (const [own, other] of [
    [ours, theirs],
    [theirs, ours],
  ] as const) {
    const { used } = (await runner.replayOnly(testCase, { source: joined(own, other) })).cassette;
    const keys = new Set(own.map(({ key }) => key));
    const foreign = used.filter(({ key }) => !keys.has(key)).length + Number(own.length === 0);
    tries.push({ calls: afterMerging(own, other, used), used: used.length, foreign });
  }
  return tries.sort((a, b) => b.used - a.used || a.foreign - b.foreign)[0]?.calls ?? ours;
}

/** Every case that a file in conflict may be of: those of a plain run first, then the others. */
async function casesFor(project: Project, files: SnapshotFile[]): Promise<[Selection, Map<string, TestCase>]> {
  const plain = await selectCases(project, { mayBeEmpty: true });
  const cases = new Map(plain.cases.filter(isBuilt).map((testCase) => [testCase.path, testCase]));
  const others = files.map(({ identity }) => identity).filter((each) => !each.owner && !cases.has(snapshotPath(each)));
  for (const model of new Set(others.map((identity) => identity.model))) {
    const filter = { baseline: true, withEvalFiles: true, mayBeEmpty: true, forgivesErrors: true };
    const selection = await selectCases(project, { ...filter, models: model === undefined ? [] : [model] });
    const suites = new Set(others.map(({ suite }) => suite));
    for (const each of selection.cases.filter(isBuilt))
      if (!cases.has(each.path) && suites.has(each.identity.suite)) cases.set(each.path, each);
    await selection.sharedParts.close();
  }
  return [plain, cases];
}

/** Takes what no case asks for out of the files that were joined. Gives the other files that had to gain calls for that. */
async function trim(runner: CaseRunner, cases: TestCase[], settled: Set<string>): Promise<string[]> {
  const replays: Replay[] = [];
  for (const testCase of cases) {
    const replay = await runner.replayOnly(testCase);
    const { path, lenders, identity } = replay.cassette;
    const isBorrower = lenders.some(
      (each) => settled.has(each.path) && !each.isLeftBehind && each.identity.model === identity.model,
    );
    if (settled.has(path) || isBorrower) replays.push(replay);
  }
  for (const replay of replays) await replay.cassette.keepBorrowed(replay);
  // Where nothing fits, one side's calls are still in use: they explain the miss, and tell what recording will cost.
  for (const { cassette } of replays) if (settled.has(cassette.path)) await cassette.dropUnused();
  return replays.map(({ cassette }) => cassette.path);
}

export async function resolveConflicts(project: Project): Promise<Resolution> {
  const next = "Run it in a git repository, during a merge or rebase.";
  const git = new Git(project.root, (said) => new UserError({ what: `resolve cannot ask git: ${said}`, next }));
  const conflicts = conflictsOf(git, project.root);
  refuseUnmergedSources(git, project.root, conflicts);
  const disk = cacheOf(project);
  const parts = git.sharedAt(SIDES, disk.shared.read);
  const inCache = [...conflicts].filter(([path]) => path.startsWith(`${CACHE_FOLDER}/`));
  const texts = git.texts(inCache.flatMap(([, blobs]) => blobs));
  const conflicted = inCache.map(([fromRoot, blobs]) => {
    const path = fromRoot.slice(CACHE_FOLDER.length + 1);
    const sides = wholeSides(git, fromRoot, texts.splice(0, blobs.length));
    const files = isSnapshotPath(path) ? sides.map((text) => parseSnapshot(text, disk.fullPath(path))) : [];
    return { path, first: sides[0], files };
  });
  const [selection, cases] = await casesFor(
    project,
    conflicted.flatMap(({ files }) => files),
  );
  const settled = new Set<string>();
  const joining = new CaseRunner(project, selection);
  const { cache } = joining;
  for (const { path, first, files } of conflicted) {
    if (path.startsWith(`${SHARED_FOLDER}/`)) {
      // Git takes two edits for renames of one file, and writes a blend of them under both names.
      const name = path.slice(SHARED_FOLDER.length + 1);
      if (first === undefined || !cache.shared.restore(name, parts(name))) cache.remove(path);
      continue;
    }
    const testCase = cases.get(path);
    const file = files.find((each) => belongsAt(each, path));
    const identity = testCase?.identity ?? file?.identity;
    const [ours = [], theirs = []] = files.map(({ calls }) => calls.map((call) => withShared(call, parts)));
    const calls = testCase ? await mergedCalls(joining, testCase, ours, theirs) : joined(ours, theirs);
    if (first === undefined) cache.remove(path);
    else if (identity) await cache.update(path, () => ({ identity, input: file?.input, calls }), testCase?.templates);
    else cache.write(path, first);
    if (files.length > 0) settled.add(path);
  }
  // A case that one branch added refers to the instructions that the other one's recording removed.
  const restored = cache.shared.lacking().filter((name) => cache.shared.restore(name, parts(name)));
  // A runner remembers the files as it first saw them, so the joined ones need a new one.
  const runner = new CaseRunner(project, selection);
  try {
    const trimmed = settled.size > 0 ? await trim(runner, [...cases.values()], settled) : [];
    const unused = cache.shared.unused();
    cache.shared.sweep();
    const shared = [...cache.shared.names(), ...unused].map((name) => `${SHARED_FOLDER}/${name}`);
    const touched =
      inCache.length + restored.length > 0 ? [...conflicted.map(({ path }) => path), ...trimmed, ...shared] : [];
    git.run(
      ["update-index", "--add", "--remove", "-z", "--stdin"],
      touched.map((path) => `${CACHE_FOLDER}/${path}\0`).join(""),
    );
    const toRecord: TestCase[] = [];
    for (const testCase of selection.cases.filter(({ skip }) => skip === undefined))
      if ((await runner.replayOnly(testCase)).cassette.unserved.size > 0) toRecord.push(testCase);
    return { settled: settled.size, joined: [...settled].filter((path) => !cases.has(path)).length, toRecord };
  } finally {
    await runner.close();
  }
}
