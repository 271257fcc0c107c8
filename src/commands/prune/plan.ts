import type { Project } from "../../config/project.js";
import { remembered } from "../../core/remembered.js";
import { type Cache, type Identity, joined, type StoredFile, snapshotPath } from "../../recording/index.js";
import { CaseRunner, type Replay } from "../../runner/case-runner.js";
import { selectCases } from "../../suites/selection.js";
import { isBuilt } from "../../suites/test-case.js";
import { type Move, planApart } from "./apart.js";

export interface PrunePlan {
  /** Left-behind files whose calls go to another. Those that `follow` are of a model on which nothing replays today. */
  moves: Move[];
  removals: StoredFile[];
  /** The cases whose files gain what they borrow, and lose what they no longer ask for. */
  untidy: Replay[];
  /** The suites with a case that could not be built, and so might need any of their calls. */
  unsure: Set<string>;
  /** Shared files that nothing refers to. */
  unused: string[];
  cache: Cache;
}

const EVERYTHING = { baseline: true, withEvalFiles: true };

/** Replays every case, skipped ones too, and on each model that it may have been recorded on with `--model`. */
async function untidyCases(runner: CaseRunner): Promise<Replay[]> {
  const { project, selection, cache } = runner;
  const untidy: Replay[] = [];
  for (const testCase of selection.cases) {
    const replay = await runner.replayOnly(testCase);
    if (replay.cassette.isUntidy) untidy.push(replay);
  }
  const seen = new Set(selection.cases.map(({ path }) => path));
  const others = cache.list().filter((path) => !seen.has(path) && !path.startsWith("_"));
  for (const model of new Set(others.flatMap((path) => cache.tryLoad(path)?.identity.model ?? []))) {
    const onModel = await selectCases(project, { ...EVERYTHING, models: [model], forgivesErrors: true });
    for (const testCase of onModel.cases.filter(({ path }) => !seen.has(path))) {
      const replay = await runner.replayOnly(testCase);
      const { isUntidy, lenders } = replay.cassette;
      // A case whose usual model is this one needs no second file.
      if (isUntidy && lenders.every(({ identity }) => identity.model === model)) untidy.push(replay);
    }
    await onModel.sharedParts.close();
  }
  // A case with no file goes on borrowing from one that stays as it is.
  const changing = new Set(
    untidy.map(({ cassette }) => cassette.path).filter((path) => cache.read(path) !== undefined),
  );
  const isAffected = ({ path, isLeftBehind }: Pick<StoredFile, "path" | "isLeftBehind">): boolean =>
    isLeftBehind || changing.has(path);
  return untidy.filter(({ cassette }) => isAffected(cassette) || cassette.lenders.some(isAffected));
}

/** A file goes where it was borrowed, and the old case's files of other models follow it. */
function movesOf(leftBehind: StoredFile[], untidy: Replay[]): PrunePlan["moves"] {
  const runOf = ({ suite, name, variant }: Identity): string => JSON.stringify([suite, name, variant]);
  const loans = new Map<string, { lender: StoredFile; borrower: Identity }[]>();
  for (const { cassette } of untidy)
    for (const lender of cassette.lenders.filter(({ isLeftBehind }) => isLeftBehind))
      remembered(loans, runOf(lender.identity), () => []).push({ lender, borrower: cassette.identity });
  return leftBehind.flatMap((from) => {
    const ofRun = loans.get(runOf(from.identity)) ?? [];
    const own = ofRun.filter(({ lender }) => lender.path === from.path).map(({ borrower }) => borrower);
    const targets = own.length > 0 ? own : ofRun.map(({ borrower }) => ({ ...borrower, model: from.identity.model }));
    const distinct = new Map(targets.map((to) => [snapshotPath(to), to]));
    return [...distinct.values()].map((to) => ({ from, to, follows: own.length === 0 }));
  });
}

/** Throws if any suite fails to load, since its cases could be the ones that need a file. */
export async function planPrune(project: Project): Promise<PrunePlan> {
  const runner = new CaseRunner(project, await selectCases(project, EVERYTHING));
  const { cache, selection } = runner;
  const leftBehind = await cache.leftBehind();
  const untidy = await untidyCases(runner).finally(() => runner.close());
  const moves = movesOf(leftBehind, untidy);
  const moved = new Set(moves.map(({ from }) => from));
  const unsure = new Set(selection.cases.filter((each) => !isBuilt(each)).map(({ identity }) => identity.suite));
  const removals = leftBehind.filter((left) => !moved.has(left) && !unsure.has(left.identity.suite));
  const apart = await planApart(runner, moves, unsure);
  return {
    moves: [...moves, ...apart.moves],
    removals: [...removals, ...apart.removals],
    untidy,
    unsure,
    unused: cache.shared.unused(),
    cache,
  };
}

/** Everything is written before anything is removed, so that a failure half-way loses nothing. */
export async function applyPrune({ moves, removals, untidy, unsure, cache }: PrunePlan): Promise<void> {
  for (const replay of untidy) await replay.cassette.keepBorrowed(replay);
  for (const { from, to } of moves.filter(({ follows }) => follows)) {
    const path = snapshotPath(to);
    await cache.update(path, () => ({
      ...from,
      identity: to,
      calls: joined(cache.load(path)?.calls ?? [], from.calls),
    }));
  }
  for (const { cassette, isWhole } of untidy)
    if (isWhole && !unsure.has(cassette.identity.suite)) await cassette.dropUnused();
  for (const { path } of new Set([...moves.map(({ from }) => from), ...removals])) cache.remove(path);
  cache.shared.sweep();
}
