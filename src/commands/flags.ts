import { type Command, InvalidArgumentError, Option } from "commander";
import { LIMITS } from "../core/limits.js";
import { number, type Shape, ShapeError } from "../formats/shape.js";
import { MODES, type Mode } from "../recording/index.js";
import type { Shard } from "../suites/selection.js";

export interface ProjectFlags {
  config?: string;
}

export interface CallFlags extends ProjectFlags {
  mode?: Mode;
  concurrency?: number;
  budget?: number;
  trace?: boolean;
  traceFile?: string;
}

export interface SelectionFlags extends CallFlags {
  name?: string;
  tag?: string[];
  model?: string[];
  variant?: string[];
  baseline?: boolean;
  samples?: number;
  shard?: Shard;
  allowOnly?: boolean;
  judge?: string[];
}

export interface RunFlags extends SelectionFlags {
  reporter?: string[];
  verbose?: boolean;
  bail?: boolean;
  failed?: boolean;
  watch?: boolean;
  base?: string;
  confirm?: number;
  maxDrop?: number;
  force?: boolean;
  dryRun?: boolean;
  batch?: boolean;
}

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const parsedBy =
  <T>(shape: Shape<T>) =>
  (value: string): T => {
    try {
      return shape.parse(value);
    } catch (error) {
      throw error instanceof ShapeError ? new InvalidArgumentError(error.message) : error;
    }
  };

function parseShard(value: string): Shard {
  const [index = 0, total = 0] = /^(\d+)\/(\d+)$/.exec(value)?.slice(1).map(Number) ?? [];
  if (index < 1 || index > total) throw new InvalidArgumentError("Write it like 2/3, counting from 1.");
  return { index, total };
}

export const modeOption = (): Option => new Option("--mode <mode>", "where replies come from").choices(MODES);
export const reporterOption = (): Option =>
  new Option(
    "--reporter <name[=file]>",
    "plain, json, junit, github, markdown, html or a module (repeatable)",
  ).argParser(collect);

export const confirmOption = (description: string): Option =>
  new Option("--confirm <n>", description).argParser(parsedBy(number({ min: 0, max: 100, whole: true })));

export function withCallFlags(command: Command): Command {
  return command
    .option(
      "--concurrency <n>",
      "calls at once, in place of each client's own limit",
      parsedBy(number({ min: 1, whole: true })),
    )
    .option("--budget <usd>", "start no call once this much is spent", parsedBy(number({ min: 0 })))
    .option("--trace", "show each request and response on standard error")
    .option("--trace-file <file>", "write them as JSON Lines (also --trace=<file>)");
}

export function withSelectionFlags(command: Command): Command {
  return withCallFlags(
    command
      .argument("[paths...]", "suite files, folders, suite names or skills")
      .option("-t, --name <text>", "only cases whose name contains this")
      .option("--tag <tag>", "only cases with this tag (repeatable)", collect)
      .option("--variant <name>", "only this variant (repeatable)", collect)
      .option("--baseline", "also run without the skill, and say what it adds")
      .option("--model <model>", "run each case on this model (repeatable)", collect)
      .option("--judge <model>", "judge with this model", collect)
      .option("--samples <n>", "ask this many times", parsedBy(number({ min: 1, max: LIMITS.samples, whole: true })))
      .option("--shard <i/n>", "only this share of the cases", parseShard)
      .option("--allow-only", "let only: true stand in CI"),
  );
}

/** For the commands that only look at what is recorded. */
export function withLookingFlags(command: Command): Command {
  return command
    .option("--tag <tag>", "only cases with this tag (repeatable)", collect)
    .option("--variant <name>", "only this variant (repeatable)", collect)
    .option("--baseline", "also look at the runs without the skill")
    .option("--model <model>", "look at what is recorded on this model (repeatable)", collect);
}

export function withRunFlags(command: Command): Command {
  return withSelectionFlags(command)
    .addOption(modeOption())
    .addOption(reporterOption())
    .option("--base <ref>", "say what broke and what was fixed since this git ref's snapshots")
    .addOption(confirmOption("with --base: ask up to n more times before a case counts as broken"))
    .option(
      "--max-drop <points>",
      "fail unless the new side is shown to be at most this many points worse",
      parsedBy(number({ min: 0, max: 100 })),
    )
    .option("--verbose", "print each case's conversation and all its checks")
    .option("--bail", "start no case after one fails")
    .option("--failed", "only the cases that failed last time")
    .option("--watch", "run the affected cases again on each change");
}
