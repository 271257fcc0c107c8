import { once } from "node:events";
import { relative } from "node:path";
import { messageOf } from "../../core/errors.js";
import { policyOf } from "../../recording/index.js";
import { safe } from "../../report/words.js";
import { CaseHashes } from "../../suites/case-hashes.js";
import { caseId, selectCases } from "../../suites/selection.js";
import { forgetCode } from "../../user-code/functions.js";
import type { RunFlags } from "../flags.js";
import { callSettings, filterOf, interruptSignal, openProject, outputStyle } from "../setup.js";
import { comparing, policyFor, run, runAndReport, type Verb } from "./command.js";

/** Editors save in several steps. */
const SETTLE_MS = 100;
const NEVER_WATCHED = /(^|[\\/])(node_modules|\.git|\.llm-cache|\.llmtest|\.venv|__pycache__)([\\/]|$)/;

type Request = "changed" | "all" | "record";
const KEYS: Record<string, Request> = { a: "all", r: "record" };

/** Reloads the project on any change, and runs the cases that are no longer what they were. */
async function watch(verb: Verb, paths: string[], flags: RunFlags): Promise<number> {
  const { root } = await openProject(flags);
  const { chalk } = outputStyle();
  const signal = interruptSignal();
  const calls = await callSettings(flags);
  const filter = filterOf(paths, flags);
  const watcher = (await import("chokidar")).watch(root, {
    ignoreInitial: true,
    ignored: (path) => NEVER_WATCHED.test(relative(root, path)),
  });
  // A save must not spend money unless the command line said so.
  const maySpend = verb !== "run" || flags.mode !== undefined;
  const say = (text: string): unknown => process.stderr.write(`${text}\n`);
  let known = new Map<string, string>();
  let lastProblem: string | undefined;

  async function runOnce(request: Request): Promise<boolean> {
    forgetCode();
    const project = await openProject(flags);
    const selection = await selectCases(project, filter);
    const caseHashes = new CaseHashes(project);
    const current = new Map(selection.cases.map((testCase) => [testCase.path, caseHashes.of(testCase)]));
    watcher.add([...project.files, ...caseHashes.files.keys()].filter((file) => relative(root, file).startsWith("..")));
    const due = new Set(
      selection.cases.filter(({ path }) => request !== "changed" || known.get(path) !== current.get(path)),
    );
    // A gate is about its whole suite.
    const gated = new Set([...due].flatMap(({ gate, identity }) => (gate ? [identity.suite] : [])));
    // An edited variant is shown beside the others.
    const compared = new Set([...due].flatMap(({ variant, identity }) => (variant ? [caseId(identity)] : [])));
    const cases = selection.cases.filter(
      (testCase) => due.has(testCase) || gated.has(testCase.identity.suite) || compared.has(caseId(testCase.identity)),
    );
    if (cases.length > 0) {
      const policy =
        request === "record" ? policyOf("auto") : maySpend ? policyFor(verb, flags, project) : policyOf("replay");
      await runAndReport(
        project,
        { ...selection, cases },
        { ...calls, policy, filter, bail: flags.bail, ...comparing(flags, policy, signal), signal },
        flags,
      );
    }
    known = current;
    return cases.length > 0;
  }

  async function attempt(request: Request): Promise<void> {
    if (signal.aborted) return;
    const earlierProblem = lastProblem;
    try {
      const hasRun = await runOnce(request);
      lastProblem = undefined;
      if (!hasRun && earlierProblem === undefined) return;
    } catch (error) {
      lastProblem = messageOf(error);
      if (lastProblem === earlierProblem) return;
      say(chalk.red(safe(lastProblem)));
    }
    say(
      chalk.dim(
        `Watching for changes.${process.stdin.isTTY ? " r records what is missing, a runs all, q quits." : ""}`,
      ),
    );
  }

  let queue = once(watcher, "ready").then(() => attempt("all"));
  const enqueue = (request: Request): void => {
    queue = queue.then(() => attempt(request));
  };
  let timer: NodeJS.Timeout | undefined;
  watcher
    .on("error", (error) => say(`Cannot watch: ${messageOf(error)}`))
    .on("all", () => {
      clearTimeout(timer);
      timer = setTimeout(() => enqueue("changed"), SETTLE_MS);
    });
  const exitCode = await new Promise<number>((resolve) => {
    signal.addEventListener("abort", () => resolve(130));
    if (!process.stdin.isTTY) return;
    process.stdin
      .setRawMode(true)
      .setEncoding("utf8")
      .on("data", (key: string) => {
        if (key === "q") resolve(0);
        else if (key === "\x03") process.emit("SIGINT");
        else if (KEYS[key]) enqueue(KEYS[key]);
      });
  });
  await watcher.close();
  await queue;
  return exitCode;
}

export const runOrWatch: typeof run = (verb, paths, flags) => (flags.watch ? watch : run)(verb, paths, flags);
