/** What the commands share: the project, the output, Ctrl-C and the trace. */
import { resolve } from "node:path";
import { type CallSettings, type Project, type ProjectOptions, readProject } from "../config/project.js";
import { UserError } from "../core/errors.js";
import { expandedPaths } from "../core/glob.js";
import { fileSink, streamSink } from "../report/sink.js";
import { standardOutput } from "../report/stdout.js";
import { type Style, styleFor } from "../report/terminal/style.js";
import { safe } from "../report/words.js";
import type { Filter } from "../suites/selection.js";
import type { CallFlags, ProjectFlags, SelectionFlags } from "./flags.js";

export const print = (lines: string[]): void => void standardOutput.write(`${lines.join("\n")}\n`);
export const outputStyle = (): Style => styleFor(process.stdout, process.env);

export function warn(message: string): void {
  const { chalk } = styleFor(process.stderr, process.env);
  process.stderr.write(`${chalk.yellow("warning:")} ${safe(message).replaceAll("\n", "\n  > ")}\n`);
}

export const projectOptions = ({ config }: ProjectFlags): ProjectOptions => ({ config, onWarning: warn });

let opened: Project | undefined;

export async function openProject(flags: ProjectFlags): Promise<Project> {
  opened = await readProject(projectOptions(flags));
  return opened;
}

/** For the error that ends a command, which may quote what a user's code threw. */
export const masked = (text: string): string => opened?.masker.textOrFailure(text) ?? text;

/** npm passes on a signal that the terminal has sent to llmtest too, so one Ctrl-C can arrive twice. */
const ECHO_MS = 1000;

/** The first Ctrl-C lets what was paid for be saved; the second ends the process at once. */
export function interruptSignal(): AbortSignal {
  let firstAt: number | undefined;
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => {
      if (firstAt === undefined) {
        firstAt = performance.now();
        controller.abort();
      } else if (performance.now() - firstAt > ECHO_MS) process.exit(130);
    });
  }
  return controller.signal;
}

export async function callSettings({ budget, concurrency, trace, traceFile }: CallFlags): Promise<CallSettings> {
  const settings = { budgetUsd: budget, concurrency };
  if (!trace && traceFile === undefined) return settings;
  const { traceLines, traceReadably } = await import("../report/trace.js");
  if (traceFile === undefined)
    return {
      ...settings,
      observe: traceReadably(streamSink(process.stderr, true), styleFor(process.stderr, process.env)),
    };
  const sink = fileSink(resolve(traceFile));
  // However the command ends: a failed run is when the trace is wanted.
  process.prependListener("exit", () => {
    try {
      sink.close();
    } catch (error) {
      warn(String(error));
    }
  });
  return { ...settings, observe: traceLines(sink) };
}

export function onlyJudge({ judge = [] }: SelectionFlags): string | undefined {
  if (judge.length > 1)
    throw new UserError({ what: "--judge is given more than once.", next: "For a panel, list models: in the check." });
  return judge[0];
}

export function filterOf(paths: string[], flags: SelectionFlags): Filter {
  const { name, tag, model, variant, samples, shard, allowOnly } = flags;
  return {
    paths: expandedPaths(paths),
    name,
    tags: tag,
    models: model,
    variants: variant,
    baseline: flags.baseline,
    samples,
    shard,
    allowOnly,
    judge: onlyJudge(flags),
  };
}
