/** Rewrites snapshots in today's format. It reads no suite and makes no call, and every key stays as it is. */

import { gatewayOf } from "../config/project.js";
import { messageOf, UserError } from "../core/errors.js";
import { plural } from "../core/text.js";
import { CACHE_FOLDER, FORMAT_VERSION, snapshotPath } from "../recording/format/file.js";
import { listSnapshots } from "../recording/shared-folder.js";
import { SnapshotStore } from "../recording/store.js";
import type { ProjectFlags } from "./flags.js";
import { openProject, print, warn } from "./setup.js";

export interface Migration {
  rewritten: number;
  current: number;
  /** These files stay as they are. */
  unreadable: UserError[];
}

export async function migrateSnapshots(store: SnapshotStore, isDry: boolean): Promise<Migration> {
  const migration: Migration = { rewritten: 0, current: 0, unreadable: [] };
  for (const path of listSnapshots(store.folder).filter((each) => /_[0-9a-f]{12}\.json$/.test(each))) {
    try {
      const file = store.load(path);
      // A copy that someone keeps under another name is theirs.
      if (file === undefined || snapshotPath(file.identity).toLowerCase() !== path.toLowerCase()) continue;
      if (file.version !== FORMAT_VERSION && !isDry) await store.update(path, (stored) => stored);
      migration[file.version === FORMAT_VERSION ? "current" : "rewritten"]++;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      migration.unreadable.push(error);
    }
  }
  return migration;
}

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
