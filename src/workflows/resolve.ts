/** Settles the conflicts that a merge or rebase left in the cache folder, by replaying each case on both sides' calls. */
import { join } from "node:path";
import type { Project } from "../config/project.js";
import { UserError } from "../core/errors.js";
import { at, readIfPresent } from "../core/files.js";
import { type CaseRun, CaseRunner } from "../runner/case-runner.js";
import { CACHE_FOLDER, parseSnapshot, type StoredCall, snapshotPath } from "../snapshots/file.js";
import { policyOf } from "../snapshots/mode.js";
import { SHARED_FOLDER } from "../snapshots/parts.js";
import { callsToKeep } from "../snapshots/retention.js";
import { removeFromCache } from "../snapshots/shared-folder.js";
import { selectCases } from "../suites/selection.js";
import type { TestCase } from "../suites/test-case.js";
import { Git } from "./git.js";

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
function conflictsOf(git: Git): Map<string, string[]> {
  const conflicts = new Map<string, string[]>();
  for (const entry of git.entries(["ls-files", "--unmerged", "-z", "--", ":/"])) {
    const [, blob = "", stage, path = ""] = /^\d+ (\w+) (\d)\t(.*)$/s.exec(entry) ?? [];
    conflicts.set(path, [...(conflicts.get(path) ?? []), ...(stage === "1" ? [] : [blob])]);
  }
  return conflicts;
}

/** A prompt with merge markers in it loads like any other, and no call would fit it. */
function refuseUnmergedSources(root: string, paths: string[]): void {
  for (const path of paths.filter((each) => !`/${each}`.includes(`/${CACHE_FOLDER}/`))) {
    const lines = readIfPresent(join(root, path))?.split("\n") ?? [];
    const marker = lines.findIndex((line) => /^<{7} /.test(line));
    if (marker === -1) continue;
    throw new UserError({
      what: "This file still holds merge markers, and the merged prompts decide which calls are kept.",
      where: at(join(root, path), marker + 1),
      next: `Settle the conflicts outside ${CACHE_FOLDER}/ first, then run llmtest resolve again.`,
    });
  }
}

function joined(first: StoredCall[], second: StoredCall[]): StoredCall[] {
  const keys = new Set(first.map(({ key }) => key));
  return [...first, ...second.filter(({ key }) => !keys.has(key))];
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

export async function resolveConflicts(project: Project): Promise<Resolution> {
  const next = "Run it in a git repository, during a merge or rebase.";
  const git = new Git(project.root, (said) => new UserError({ what: `resolve cannot ask git: ${said}`, next }));
  const conflicts = conflictsOf(git);
  refuseUnmergedSources(project.root, [...conflicts.keys()]);
  const runner = new CaseRunner(project, await selectCases(project), {});
  const { store, selection } = runner;
  const cases = new Map(selection.cases.map((testCase) => [testCase.path, testCase]));
  const parts = git.partsAt(SIDES, store.shared.read);
  const inCache = [...conflicts].filter(([path]) => path.startsWith(`${CACHE_FOLDER}/`));
  const texts = git.texts(inCache.flatMap(([, blobs]) => blobs));
  const resolution: Resolution = { settled: 0, joined: 0, toRecord: [] };
  try {
    for (const [fromRoot, blobs] of inCache) {
      const path = fromRoot.slice(CACHE_FOLDER.length + 1);
      const sides = texts.splice(0, blobs.length).filter((text) => text !== undefined);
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
        resolution.settled++;
        if (!testCase) resolution.joined++;
      }
    }
    // A case that one branch added refers to the instructions that the other one's recording removed.
    const restored = store.shared.lacking().filter((name) => store.shared.restore(name, parts(name)));
    const unused = store.shared.unused();
    store.shared.sweep();
    const shared = [...store.shared.names(), ...unused].map((name) => `${CACHE_FOLDER}/${SHARED_FOLDER}/${name}`);
    const touched = inCache.length + restored.length > 0 ? [...inCache.map(([path]) => path), ...shared] : [];
    git.run(["update-index", "--add", "--remove", "-z", "--stdin"], touched.map((path) => `${path}\0`).join(""));
    for (const testCase of selection.cases.filter(({ skip }) => skip === undefined)) {
      const { snapshot } = await runner.runCase(testCase, REPLAY);
      if (snapshot.unserved.size > 0) resolution.toRecord.push(testCase);
    }
    return resolution;
  } finally {
    await runner.close();
  }
}
