import { resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { Recorder } from "../calls/recorder.js";
import { cacheOf, gatewayOf } from "../config/project.js";
import { MissingKeyError, messageOf, UserError } from "../core/errors.js";
import { digest } from "../core/json.js";
import { decodeText, readText } from "../formats/decode.js";
import { judgeText, requireCriterion } from "../judge/text.js";
import { policyOf } from "../recording/index.js";
import { inertJson } from "../report/json.js";
import { prefixed } from "../report/terminal/layout.js";
import { mark } from "../report/terminal/style.js";
import { safe } from "../report/words.js";
import { exitCodeOf } from "../scoring/outcome.js";
import { SharedParts } from "../suites/shared-parts.js";
import type { RunFlags } from "./flags.js";
import { policyFor } from "./run/command.js";
import { runOrWatch } from "./run/watch.js";
import { callSettings, interruptSignal, onlyJudge, openProject, outputStyle, print } from "./setup.js";

export interface JudgeFlags extends RunFlags {
  criterion?: string;
  text?: string;
  file?: string;
  json?: boolean;
}

async function textToJudge({ text, file }: JudgeFlags): Promise<string> {
  if (text !== undefined && file !== undefined)
    throw new UserError({ what: "Both --text and --file are given.", next: "Keep one of them." });
  if (text !== undefined) return text;
  if (file !== undefined) return readText(resolve(file)).trimEnd();
  const piped = process.stdin.isTTY ? "" : decodeText(await buffer(process.stdin), "standard input").trimEnd();
  if (piped === "")
    throw new UserError({ what: "There is no text to judge.", next: "Give --text or --file, or pipe it in." });
  return piped;
}

async function judgeOneText(criterion: string, flags: JudgeFlags): Promise<number> {
  const text = await textToJudge(flags);
  const project = await openProject(flags);
  const sharedParts = new SharedParts(project);
  const chosen = sharedParts.judge(onlyJudge(flags) ?? flags.model?.[0], project.configPlace);
  for (const note of sharedParts.notes) project.warn(note);
  const settings = await callSettings(flags);
  const identity = { owner: "judge", suite: "texts", name: digest([criterion, text]).slice(0, 12) };
  const policy = policyOf(policyFor("judge", flags, project).verdicts);
  const cassette = cacheOf(project, settings).cassette(identity, { policy });
  const signal = interruptSignal();
  try {
    const recorder = new Recorder(cassette, gatewayOf(project, settings), 1, signal);
    const { pass, score, reasoning } = await judgeText(recorder, chosen, { text, criterion });
    await cassette.finish({ isFinished: true });
    const style = outputStyle();
    const heading = `${mark(style, pass ? "passed" : "failed")} ${pass ? "pass" : "fail"}${score === null ? "" : ` (score ${score})`}`;
    print(flags.json ? [inertJson({ pass, score, reasoning })] : [heading, ...prefixed(reasoning, "  ", style)]);
    return exitCodeOf({ summary: { failed: Number(!pass) } });
  } catch (error) {
    if (error instanceof MissingKeyError)
      throw new UserError({
        what: `The judge needs ${error.variable}.`,
        next: "Set it in the environment, or in .env.",
      });
    process.stderr.write(`llmtest: ${safe(messageOf(error))}\n`);
    return exitCodeOf({ summary: { errored: 1 }, interrupted: signal.aborted });
  }
}

export async function judge(paths: string[], flags: JudgeFlags): Promise<number> {
  const { criterion, text, file, json } = flags;
  if (criterion === undefined && text === undefined && file === undefined) {
    return runOrWatch("judge", paths, json ? { ...flags, reporter: [...(flags.reporter ?? []), "json"] } : flags);
  }
  requireCriterion(criterion, 'Add -c "…".');
  if (paths.length > 0)
    throw new UserError({ what: "-c judges one text, not suites.", next: `Did you mean --file ${paths[0]}?` });
  return judgeOneText(criterion, flags);
}
