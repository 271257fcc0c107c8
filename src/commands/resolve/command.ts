import { plural, runLabel } from "../../core/text.js";
import { CACHE_FOLDER } from "../../recording/index.js";
import { safeLine } from "../../report/words.js";
import type { ProjectFlags } from "../flags.js";
import { openProject, print } from "../setup.js";
import { resolveConflicts } from "./conflicts.js";

const MOST_NAMED = 10;

export async function resolve(flags: ProjectFlags): Promise<number> {
  const { settled, joined, toRecord } = await resolveConflicts(await openProject(flags));
  const named = toRecord
    .slice(0, MOST_NAMED)
    .map(({ identity, variant }) => safeLine(`  ${identity.suite} › ${runLabel(identity.name, variant?.name)}`));
  const lines = [
    settled > 0 ? `${plural(settled, "snapshot")} resolved and staged.` : "No snapshot is in conflict.",
    joined > 0 &&
      `${joined} of them hold the calls of a program, an audit or a deleted case, so they keep the calls of both branches.`,
    toRecord.length === 0 ? "Nothing is left to record." : `${plural(toRecord.length, "case")} left to record:`,
    ...named,
    toRecord.length > named.length && `  and ${toRecord.length - named.length} more`,
    toRecord.length > 0 && `Next: llmtest record (--dry-run tells the cost), then git add ${CACHE_FOLDER}.`,
  ];
  print(lines.filter((line) => typeof line === "string"));
  return 0;
}
