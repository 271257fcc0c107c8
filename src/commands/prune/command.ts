import { plural } from "../../core/text.js";
import { CACHE_FOLDER, SHARED_FOLDER, snapshotPath } from "../../recording/index.js";
import { safeLine } from "../../report/words.js";
import type { ProjectFlags } from "../flags.js";
import { openProject, print } from "../setup.js";
import { applyPrune, planPrune } from "./plan.js";

export async function prune(flags: ProjectFlags & { dryRun?: boolean; check?: boolean }): Promise<number> {
  const plan = await planPrune(await openProject(flags));
  const { moves, removals, unused } = plan;
  const isDue = moves.length + removals.length + unused.length > 0;
  const targets = new Set(moves.map(({ to }) => snapshotPath(to)));
  const tidied = flags.check
    ? []
    : plan.untidy.map(({ cassette }) => cassette.path).filter((path) => !targets.has(path));
  if (!isDue && tidied.length === 0) {
    print(["Nothing to prune."]);
    return 0;
  }
  const isDry = flags.dryRun || flags.check;
  if (!isDry) await applyPrune(plan);
  print([
    ...moves.map(({ from, to }) =>
      safeLine(`${isDry ? "would move" : "moved"} ${CACHE_FOLDER}/${from.path} to ${snapshotPath(to)}`),
    ),
    ...tidied.map((path) => safeLine(`${isDry ? "would tidy" : "tidied"} ${CACHE_FOLDER}/${path}`)),
    ...[...removals.map(({ path }) => path), ...unused.map((name) => `${SHARED_FOLDER}/${name}`)].map((path) =>
      safeLine(`${isDry ? "would remove" : "removed"} ${CACHE_FOLDER}/${path}`),
    ),
    `${plural(removals.length, "snapshot")} ${isDry ? "to remove" : "removed"}, ${moves.length} ${isDry ? "to move" : "moved"}.`,
  ]);
  return flags.check ? 1 : 0;
}
