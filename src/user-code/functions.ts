/** Loads and calls a user's function, in JavaScript or in Python. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { TooSlowError, withDeadline } from "../core/deadline.js";
import { messageOf, UserError } from "../core/errors.js";
import { shownPath } from "../core/files.js";
import { asList, asObject, asText, type Json } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import type { Masker } from "../core/mask.js";
import { remembered } from "../core/remembered.js";
import { suggest } from "../core/text.js";
import type { Reference } from "../formats/place.js";
import { forgetModules, isPython, loadExport } from "./modules.js";
import { PythonWorker, WorkerError } from "./python-worker.js";
import { usualPython } from "./usual-python.js";

export interface CodeHome {
  root: string;
  /** The config's, as a list of words. */
  python?: string[];
  /** For what llmtest prints of a function's exception. */
  masker?: Masker;
}

/** `tool` and `vars` may be given to a Python function as keywords. */
export type Use = "plain" | "tool" | "vars";

type Remote = (args: unknown[], what: string, ms: number) => Promise<Json>;

const workers = new Map<string, PythonWorker>();
/** By the function that stands for one in Python. */
const remotes = new WeakMap<object, Remote>();

function interpreterOf({ root, python }: CodeHome): string[] {
  const [program, ...args] = python ?? [];
  if (program !== undefined) return [/[/\\]/.test(program) ? resolve(root, program) : program, ...args];
  return [usualPython(root)];
}

async function loadPython({ file, name = "default" }: Reference, home: CodeHome, use: Use): Promise<unknown> {
  const module = `The module ${shownPath(file)}`;
  const command = interpreterOf(home);
  const worker = remembered(
    workers,
    JSON.stringify([command, home.root]),
    () => new PythonWorker(command, home.root, (text) => home.masker?.textOrFailure(text) ?? text),
  );
  const described = await worker
    .request({ file, name, style: use }, `Loading ${shownPath(file)}`, LIMITS.toolMs)
    .catch((error: unknown) => {
      if (error instanceof UserError) throw error;
      const next = /^ModuleNotFound/.test(messageOf(error))
        ? `Install it for ${shownPath(command.join(" "))}, or name another Python with python: in the config.`
        : "Fix the module and run again.";
      throw new UserError({ what: `${module} failed to load: ${messageOf(error)}`, next });
    });
  const { names, takes, value } = asObject(described);
  if (names !== undefined) {
    const what =
      name === "default" ? `${module} is named without a function, as in file.py#name.` : `${module} has no "${name}".`;
    throw new UserError({ what, next: suggest(name, asList(names).map(asText), "names") });
  }
  if (takes === undefined) return value;
  const style = takes === "run" ? "run" : use === "tool" ? "keywords" : use;
  const run = (): void => {};
  remotes.set(run, (args, what, ms) => worker.request({ file, name, style, args }, what, ms));
  return use === "tool" ? { ...asObject(value), run } : run;
}

/** A function that this gives must be called through `callWithin`. */
export function loadCode(reference: Reference, home: CodeHome, use: Use = "plain"): Promise<unknown> {
  return isPython(reference.file) && existsSync(reference.file)
    ? loadPython(reference, home, use)
    : loadExport(reference);
}

/** `what` names it if it takes too long. */
export function callWithin(
  what: string,
  ms: number,
  target: object,
  args: unknown[],
  self?: unknown,
): Promise<unknown> {
  const remote = remotes.get(target);
  if (remote) return remote(args, what, ms);
  return withDeadline(what, ms, (): unknown => typeof target === "function" && Reflect.apply(target, self, args));
}

/** Whether an error of `callWithin` is llmtest's own, and not one that the function threw. */
export const wasStopped = (error: unknown): boolean => error instanceof TooSlowError || error instanceof WorkerError;

/** Makes later loads read every module afresh. */
export function forgetCode(): void {
  forgetModules();
  for (const worker of workers.values()) worker.stop();
}
