import { type ProjectOptions, readProject } from "../config/project.js";
import { chooseMode, type Mode, policyOf } from "../recording/index.js";
import { runSelection } from "../runner/run.js";
import { type CaseResult, REPORT_VERSION, type Report, type Reporter } from "../scoring/results.js";
import { type Filter, selectCases } from "../suites/selection.js";
import { observerOf } from "./hooks.js";
import type { Hooks } from "./types.js";

export interface RunOptions
  extends Pick<
    Filter,
    "paths" | "name" | "tags" | "models" | "variants" | "samples" | "shard" | "judge" | "allowOnly"
  > {
  mode?: Mode;
  concurrency?: number;
  budgetUsd?: number;
  bail?: boolean;
  signal?: AbortSignal;
  hooks?: Hooks;
  onEvent?: Reporter;
}

export interface LoadedProject {
  root: string;
  /** Gives what `--reporter json` prints. It prints nothing, and a failing case is no exception. */
  run(options?: RunOptions): Promise<Report>;
}

export async function loadProject(options?: ProjectOptions): Promise<LoadedProject> {
  const project = await readProject(options);
  return {
    root: project.root,
    async run({ mode, hooks, onEvent, ...settings } = {}) {
      const cases: CaseResult[] = [];
      const policy = policyOf(chooseMode(mode, project.env, project.config.ci?.mode));
      const selection = await selectCases(project, settings);
      const outcome = await runSelection(
        project,
        selection,
        { ...settings, filter: settings, policy, observe: observerOf(hooks) },
        (event) => {
          if (event.kind === "case-finished") cases.push(event.result);
          return onEvent?.(event);
        },
      );
      return { version: REPORT_VERSION, ...outcome, cases };
    },
  };
}
