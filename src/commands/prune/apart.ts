/** What `prune` does with the files that audits and confirmations keep apart from a case's own. */
import {
  AUDIT_OWNER,
  apartFrom,
  belongsAt,
  caseBehind,
  type Identity,
  type StoredFile,
  snapshotPath,
} from "../../recording/index.js";
import type { CaseRunner } from "../../runner/case-runner.js";
import { basisOf } from "../../runner/trials.js";

export interface Move {
  from: StoredFile;
  to: Identity;
  /** Nothing replays the file today, so its calls are copied as they are. */
  follows: boolean;
}

/** Such a file follows its case when that is renamed. It goes when the case does, or when the case asks something else. */
export async function planApart(
  { cache, selection }: CaseRunner,
  ofCases: Move[],
  unsure: Set<string>,
): Promise<{ moves: Move[]; removals: StoredFile[] }> {
  const plan: { moves: Move[]; removals: StoredFile[] } = { moves: [], removals: [] };
  const paths = cache.list().filter((path) => path.startsWith(`_${AUDIT_OWNER}/`));
  if (paths.length === 0) return plan;
  const caseIndex = await selection.caseIndex();
  const cases = new Map(selection.cases.map((testCase) => [testCase.path, testCase]));
  for (const file of paths.flatMap((path) => cache.tryLoad(path) ?? [])) {
    const behind = belongsAt(file, file.path) ? caseBehind(file.identity) : undefined;
    if (behind === undefined || unsure.has(behind.identity.suite)) continue;
    const own = snapshotPath(behind.identity);
    const [testCase, basis] = [cases.get(own), file.input?.basis];
    const renamings = ofCases.filter(({ from }) => from.path === own);
    plan.moves.push(...renamings.map(({ to }) => ({ from: file, to: apartFrom(to, behind.kind), follows: true })));
    const isOutdated = testCase ? basis !== undefined && basis !== basisOf(testCase) : !caseIndex.has(behind.identity);
    if (isOutdated && renamings.length === 0) plan.removals.push(file);
  }
  return plan;
}
