import { UserError } from "../../core/errors.js";
import { plural, runLabel } from "../../core/text.js";
import { loadScreen } from "../../report/terminal/load-screens.js";
import { type PendingChange, PendingChanges } from "../drift/pending.js";
import type { ProjectFlags } from "../flags.js";
import { openProject, outputStyle, print, warn } from "../setup.js";
import { pendingTitle, reviewLines } from "./lines.js";

interface ReviewFlags extends ProjectFlags {
  name?: string;
  accept?: boolean;
  reject?: boolean;
}

async function decideAll(changes: PendingChange[], pending: PendingChanges, accepts: boolean): Promise<number> {
  let refused = 0;
  for (const change of changes) {
    try {
      if (accepts) await pending.accept(change);
      else pending.reject(change);
      print([`${accepts ? "Accepted" : "Rejected"} ${pendingTitle(change)}`]);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      warn(error.message);
      refused++;
    }
  }
  return refused > 0 ? 1 : 0;
}

export async function review(flags: ReviewFlags): Promise<number> {
  const pending = new PendingChanges(await openProject(flags));
  const all = pending.list();
  const changes = all.filter(({ suite, name, variantName }) =>
    `${suite} ${runLabel(name, variantName)}`.toLowerCase().includes(flags.name?.toLowerCase() ?? ""),
  );
  if (changes.length === 0 && all.length > 0)
    throw new UserError({ what: "No pending change matches -t.", next: "Run llmtest review to see them all." });
  const style = outputStyle();
  if (changes.length === 0) print(["Nothing is pending. llmtest drift asks the live model again."]);
  else if (flags.accept || flags.reject) return decideAll(changes, pending, flags.accept === true);
  else if (process.stdin.isTTY && process.stdout.isTTY) {
    const { accepted, rejected } = await (await loadScreen<typeof import("./screen.js")>()).showReview(
      changes,
      pending,
      style,
    );
    print([`${accepted} accepted, ${rejected} rejected, ${changes.length - accepted - rejected} still pending.`]);
  } else {
    for (const change of changes) print([...reviewLines(change, pending.differenceOf(change), style), ""]);
    print([
      `${plural(changes.length, "change")} pending. Decide with --accept or --reject, or run this on a terminal.`,
    ]);
  }
  return 0;
}
