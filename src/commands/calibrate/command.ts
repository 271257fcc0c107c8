import { resolve } from "node:path";
import { cacheOf, gatewayOf } from "../../config/project.js";
import { SnapshotMissError, UserError } from "../../core/errors.js";
import { posixRelative } from "../../core/files.js";
import { policyOf } from "../../recording/index.js";
import { inertJson } from "../../report/json.js";
import type { JudgeFlags } from "../judge.js";
import { policyFor } from "../run/command.js";
import { callSettings, interruptSignal, openProject, outputStyle, print, warn } from "../setup.js";
import { type Calibration, calibrate } from "./calibrate.js";
import { readLabels } from "./labels.js";
import { calibrationLines } from "./lines.js";

export async function calibrateJudges(
  labels: string,
  flags: JudgeFlags & { minKappa?: number; encoding?: string },
): Promise<number> {
  const project = await openProject(flags);
  const examples = await readLabels(resolve(labels), flags, project.warn);
  const judges = (flags.judge ?? [undefined]).map((name) => project.models.judge(name, project.configPlace));
  const calls = await callSettings(flags);
  const setting = {
    cache: cacheOf(project, calls),
    gateway: gatewayOf(project, calls),
    policy: policyOf(policyFor("judge", flags, project).verdicts),
    // Without the extension, so that the same labels in another format find the same snapshots.
    name: posixRelative(project.root, resolve(labels))
      .replace(/\.\w+$/, "")
      .replace(/^(\.\.\/.*\/|\.\.\/)/, ""),
    signal: interruptSignal(),
  };
  const results: Calibration[] = [];
  try {
    for (const judge of judges) results.push(await calibrate(examples, judge, setting));
  } catch (error) {
    if (!(error instanceof UserError && error.cause instanceof SnapshotMissError)) throw error;
    warn(error.message);
    return 1;
  }
  if (flags.json) print([inertJson(results.length === 1 ? results[0] : results, 2)]);
  else print(["", ...results.flatMap((result) => calibrationLines(result, labels, outputStyle()))]);

  const { minKappa } = flags;
  // An undefined kappa shows nothing, so it cannot pass the gate.
  const weak = results.filter(({ kappa }) => minKappa !== undefined && (kappa === null || kappa < minKappa));
  for (const { judge, kappa } of weak)
    warn(`The kappa of ${judge} is ${kappa?.toFixed(3) ?? "undefined"}; --min-kappa asks for ${minKappa}.`);
  return weak.length > 0 ? 1 : 0;
}
