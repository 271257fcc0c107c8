/** Rewrites snapshots in today's format. It reads no suite and makes no call, and every key stays as it is. */

import { cacheOf } from "../config/project.js";
import { messageOf, UserError } from "../core/errors.js";
import { plural } from "../core/text.js";
import { belongsAt, CACHE_FOLDER, FORMAT_VERSION } from "../recording/index.js";
import type { ProjectFlags } from "./flags.js";
import { openProject, print, warn } from "./setup.js";

export async function migrate(flags: ProjectFlags & { dryRun?: boolean }): Promise<number> {
  const cache = cacheOf(await openProject(flags));
  let [rewritten, current] = [0, 0];
  const unreadable: UserError[] = [];
  for (const path of cache.list().filter((each) => /_[0-9a-f]{12}\.json$/.test(each))) {
    try {
      const file = cache.load(path);
      if (file === undefined || !belongsAt(file, path)) continue;
      if (file.version !== FORMAT_VERSION && !flags.dryRun) await cache.update(path, (stored) => stored);
      if (file.version === FORMAT_VERSION) current++;
      else rewritten++;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      unreadable.push(error);
    }
  }
  for (const error of unreadable) warn(messageOf(error));
  const left = unreadable.length > 0 ? `, ${unreadable.length} left as they were` : "";
  print([
    `${plural(rewritten, "snapshot")} ${flags.dryRun ? "to rewrite" : "rewritten"} in format ${FORMAT_VERSION}, ${current} already in it${left}.`,
    ...(rewritten > 0 && !flags.dryRun ? [`Next: git add ${CACHE_FOLDER}, which has new files, and commit.`] : []),
  ]);
  return unreadable.length > 0 ? 1 : 0;
}
