import type { Project } from "../../config/project.js";
import { type Identity, snapshotPath } from "../../recording/format/file.js";
import { overlay } from "../../recording/keep.js";
import { policyOf } from "../../recording/mode.js";
import { removeFromCache } from "../../recording/shared-folder.js";
import { isSameCase } from "../../recording/sources.js";
import type { LeftBehind, SnapshotStore } from "../../recording/store.js";
import { type CaseRun, CaseRunner } from "../../runner/case-runner.js";
import { adopt } from "../../runner/variant-files.js";
import { caseId, selectCases } from "../../suites/selection.js";

export interface PrunePlan {
  /** Files of renamed cases, whose calls go to the case's new file. */
  moves: { from: LeftBehind; to: Identity }[];
  removals: LeftBehind[];
  /** Replays that took calls from another variant of their case, whose files then hold just what they need. */
  heirs: CaseRun[];
  /** Shared files that nothing refers to. */
  unused: string[];
  store: SnapshotStore;
}

interface Loan {
  lender: Identity;
  borrower: Identity;
  heir: CaseRun | undefined;
}

const lenderId = (identity: Identity): string => JSON.stringify([caseId(identity), identity.variant]);

/** Replays every case, skipped ones too, to see which left-behind files it takes calls from. */
async function findLoans(runner: CaseRunner): Promise<Loan[]> {
  const loans: Loan[] = [];
  try {
    for (const testCase of runner.selection.cases) {
      const run = await runner.runCase(testCase, policyOf("replay"));
      const borrower = testCase.identity;
      for (const { identity: lender } of run.snapshot.recordings.lenders)
        loans.push({ lender, borrower, heir: isSameCase(lender, borrower) ? run : undefined });
    }
  } finally {
    await runner.close();
  }
  return loans;
}

/** A file goes where it was borrowed, and the old case's files of other models follow it. */
function destinationsOf({ identity }: LeftBehind, loans: Loan[]): Identity[] {
  const targets = loans.map(({ lender, borrower }) =>
    lender.model === identity.model ? borrower : { ...borrower, model: identity.model },
  );
  return [...new Map(targets.map((to) => [snapshotPath(to), to])).values()];
}

/** Throws if any suite fails to load, since its cases could be the ones that need a file. */
export async function planPrune(project: Project): Promise<PrunePlan> {
  const everything = { baseline: true, withEvalFiles: true };
  const selection = await selectCases(project, everything);
  const runner = new CaseRunner(project, selection, {});
  const { store } = runner;
  const leftBehind = await store.leftBehind();
  let loans = leftBehind.length > 0 ? await findLoans(runner) : [];
  // A case may have been recorded only under --model.
  for (const model of new Set(leftBehind.flatMap(({ identity }) => identity.model ?? []))) {
    const onModel = await selectCases(project, { ...everything, models: [model], forgivesErrors: true });
    loans = loans.concat(await findLoans(new CaseRunner(project, onModel, {})));
  }
  const byLender = new Map<string, Loan[]>();
  for (const loan of loans) byLender.set(lenderId(loan.lender), [...(byLender.get(lenderId(loan.lender)) ?? []), loan]);
  const moves = leftBehind.flatMap((from) =>
    destinationsOf(from, byLender.get(lenderId(from.identity)) ?? []).map((to) => ({ from, to })),
  );
  // A case that could not be built might need any file of its suite.
  const unsure = new Set(
    selection.cases
      .filter(({ turns, simulatedUser }) => turns.length === 0 && !simulatedUser)
      .map(({ identity }) => identity.suite),
  );
  const moved = new Set(moves.map(({ from }) => from));
  return {
    moves,
    removals: leftBehind.filter((left) => !moved.has(left) && !unsure.has(left.identity.suite)),
    heirs: [...new Set(loans.flatMap(({ heir }) => heir ?? []))],
    unused: store.shared.unused(),
    store,
  };
}

/** Everything is written before anything is removed, so that a failure half-way loses nothing. */
export async function applyPrune({ moves, removals, heirs, store }: PrunePlan): Promise<void> {
  for (const { from, to } of moves) {
    const path = snapshotPath(to);
    await store.update(path, () => ({ identity: to, calls: overlay(from.calls, store.load(path)?.calls ?? []) }));
  }
  // Samples that --samples added go with the replies that they belong to.
  await adopt(
    heirs,
    ({ key, request }, { samples, snapshot }) =>
      Number(request.sample) > samples.length &&
      snapshot.recordings.lenders.some(({ calls }) => calls.some((call) => call.key === key)),
  );
  for (const path of new Set([...moves.map(({ from }) => from.path), ...removals.map((left) => left.path)]))
    removeFromCache(store.folder, path);
  store.shared.sweep();
}
