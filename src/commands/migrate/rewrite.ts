/** Rewrites snapshots in today's format. It reads no suite and makes no call, and every key stays as it is. */
import { UserError } from "../../core/errors.js";
import { FORMAT_VERSION, snapshotPath } from "../../recording/format/file.js";
import { listSnapshots } from "../../recording/shared-folder.js";
import type { SnapshotStore } from "../../recording/store.js";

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
