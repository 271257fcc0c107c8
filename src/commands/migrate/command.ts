import { gatewayOf } from "../../config/project.js";
import { messageOf } from "../../core/errors.js";
import { plural } from "../../core/text.js";
import { CACHE_FOLDER, FORMAT_VERSION } from "../../recording/format/file.js";
import { SnapshotStore } from "../../recording/store.js";
import type { ProjectFlags } from "../flags.js";
import { openProject, print, warn } from "../setup.js";
import { migrateSnapshots } from "./rewrite.js";

export async function migrate(flags: ProjectFlags & { dryRun?: boolean }): Promise<number> {
  const project = await openProject(flags);
  const store = new SnapshotStore(project.root, gatewayOf(project));
  const { rewritten, current, unreadable } = await migrateSnapshots(store, flags.dryRun ?? false);
  for (const error of unreadable) warn(messageOf(error));
  const left = unreadable.length > 0 ? `, ${unreadable.length} left as they were` : "";
  print([
    `${plural(rewritten, "snapshot")} ${flags.dryRun ? "to rewrite" : "rewritten"} in format ${FORMAT_VERSION}, ${current} already in it${left}.`,
    ...(rewritten > 0 && !flags.dryRun ? [`Next: git add ${CACHE_FOLDER}, which has new files, and commit.`] : []),
  ]);
  return unreadable.length > 0 ? 1 : 0;
}
