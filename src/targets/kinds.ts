/** The kinds of target besides a vendor's model, by the name that `api` takes. */
import { commandKind } from "./command.js";
import { applicationKind } from "./http/target.js";
import type { TargetKind } from "./target.js";

export const TARGET_KINDS: Record<string, TargetKind> = {
  command: commandKind,
  http: applicationKind,
};
