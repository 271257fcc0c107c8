import { UserError } from "../../core/errors.js";
import { plural, runLabel } from "../../core/text.js";
import { loadScreen } from "../../report/terminal/load-screens.js";
import { type PendingChange, PendingChanges } from "../drift/pending.js";
import type { ProjectFlags } from "../flags.js";
import { openProject, outputStyle, print, warn } from "../setup.js";
import { Decisions, regressionsFirst } from "./decisions.js";
import { pendingTitle, reviewLines } from "./lines.js";

interface ReviewFlags extends ProjectFlags {
  name?: string;
  accept?: boolean;
  reject?: boolean;
}

/** Gives the changes that were settled. The others are refused with a warning, and stay pending. */
async function settle(changes: PendingChange[], pending: PendingChanges, accepts: boolean): Promise<PendingChange[]> {
  const settled: PendingChange[] = [];
  for (const change of changes) {
    try {
      if (accepts) await pending.accept(change);
      else pending.reject(change);
      settled.push(change);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      warn(error.message);
    }
  }
  return settled;
}

async function decideAll(changes: PendingChange[], pending: PendingChanges, accepts: boolean): Promise<number> {
  const settled = await settle(changes, pending, accepts);
  for (const change of settled) print([`${accepts ? "Accepted" : "Rejected"} ${pendingTitle(change)}`]);
  return settled.length < changes.length ? 1 : 0;
}

export async function review(flags: ReviewFlags): Promise<number> {
  const pending = new PendingChanges(await openProject(flags));
  const all = regressionsFirst(pending.list());
  const changes = all.filter(({ suite, name, variantName }) =>
    `${suite} ${runLabel(name, variantName)}`.toLowerCase().includes(flags.name?.toLowerCase() ?? ""),
  );
  if (changes.length === 0 && all.length > 0)
    throw new UserError({ what: "No pending change matches -t.", next: "Run llmtest review to see them all." });
  const style = outputStyle();
  if (changes.length === 0) print(["Nothing is pending. llmtest drift asks the live model again."]);
  else if (flags.accept || flags.reject) return decideAll(changes, pending, flags.accept === true);
  else if (process.stdin.isTTY && process.stdout.isTTY) {
    const decisions = new Decisions(changes);
    await (await loadScreen<typeof import("./screen.js")>()).showReview(decisions, pending, style);
    if (!decisions.isFinal) {
      print(["Interrupted. No decision was saved."]);
      return 130;
    }
    const { length: accepted } = await settle(decisions.chosen("accept"), pending, true);
    const { length: rejected } = await settle(decisions.chosen("reject"), pending, false);
    print([`${accepted} accepted, ${rejected} rejected, ${changes.length - accepted - rejected} still pending.`]);
  } else {
    for (const change of changes) print([...reviewLines(change, pending.differenceOf(change), style), ""]);
    print([
      `${plural(changes.length, "change")} pending. Decide with --accept or --reject, or run this on a terminal.`,
    ]);
  }
  return 0;
}
