import { statSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf, UserError } from "../core/errors.js";
import { mapLongIntegers, own, toJson } from "../core/json.js";
import { suggest } from "../core/text.js";
import type { Reporter } from "../scoring/results.js";
import { loadExport } from "../user-code/modules.js";
import { fileSink, type ReporterContext, type Sink, streamSink } from "./sink.js";
import { standardOutput } from "./stdout.js";
import { progressLines } from "./terminal/progress-lines.js";
import { textReporter } from "./terminal/reporter.js";
import { plainStyle, styleFor } from "./terminal/style.js";

type Create = (sink: Sink, context: ReporterContext) => Reporter | Promise<Reporter>;

async function textReporterFor({ isVerbose }: ReporterContext): Promise<typeof textReporter> {
  if (!isVerbose) return textReporter;
  const { withTranscripts } = await import("./terminal/transcripts.js");
  return (sink, style) => withTranscripts(sink, style, textReporter(sink, style));
}

const plain: Create = async (sink, context) => (await textReporterFor(context))(sink, plainStyle());

const REPORTERS: Record<string, Create> = {
  async ink(sink, context) {
    if (!context.isTerminal) return plain(sink, context);
    const { liveReporter } = await import("./terminal/live.js");
    return liveReporter(sink, styleFor(process.stdout, context.env), await textReporterFor(context));
  },
  plain,
  json: async (sink) => (await import("./json.js")).jsonReporter(sink),
  junit: async (sink) => (await import("./junit.js")).junitReporter(sink),
  github: async (sink, context) => (await import("./github.js")).githubReporter(sink, context),
  markdown: async (sink) => (await import("./markdown.js")).markdownReporter(sink),
  html: async (sink) => (await import("./html/reporter.js")).htmlReporter(sink),
};

/** A user's module exports `({write}) => (event) => …`. Its events arrive one at a time, and it cannot change them. */
async function moduleReporter(path: string, sink: Sink): Promise<Reporter> {
  const [file = "", name] = path.split("#");
  const create = await loadExport({ file: resolve(file), name });
  const listen: unknown = typeof create === "function" ? await create({ write: sink.write }) : undefined;
  if (typeof listen !== "function")
    throw new UserError({
      what: `${path} is not a reporter.`,
      next: "Export default ({ write }) => (event) => { … }.",
    });
  let queue: Promise<unknown> = Promise.resolve();
  let failure: UserError | undefined;
  return async (event) => {
    // A module will hand it to JSON.stringify, which refuses a bigint.
    const copy = mapLongIntegers(toJson(event), String);
    queue = queue
      .then(() => failure ?? listen(copy))
      .catch((error: unknown) => {
        failure = new UserError({
          what: `The reporter ${path} threw: ${messageOf(error)}`,
          next: "Fix the reporter, then run llmtest report.",
        });
      });
    await queue;
    // Only at the end, so that the run and the other reports are finished first.
    if (failure && event.kind === "run-finished") throw failure;
  };
}

function creatorOf(name: string): Create {
  const builtIn = own(REPORTERS, name);
  if (builtIn) return builtIn;
  if (/\.[cm]?[jt]s(#|$)/.test(name)) return (sink) => moduleReporter(name, sink);
  throw new UserError({
    what: `Unknown reporter "${name}".`,
    next: suggest(name, Object.keys(REPORTERS), "reporters"),
  });
}

export interface Subscriber {
  report: Reporter;
  close(): void;
}

/** Each gets every event, even if another fails. */
export function combine(subscribers: Subscriber[]): Reporter {
  async function finish(event: Parameters<Reporter>[0]): Promise<void> {
    const failures: unknown[] = [];
    for (const { report, close } of subscribers) {
      await Promise.resolve()
        .then(() => report(event))
        .catch((error: unknown) => failures.push(error));
      await Promise.resolve()
        .then(close)
        .catch((error: unknown) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }
  return (event) => {
    if (event.kind === "run-finished") return finish(event);
    let pending: Promise<void> | undefined;
    for (const { report } of subscribers) {
      const result = report(event);
      if (result) pending = pending ? pending.then(() => result) : result;
    }
    return pending;
  };
}

function parseRequest(request: string): { name: string; file: string | undefined } {
  const [name = "", ...rest] = request.split("=");
  return { name, file: rest.join("=") || undefined };
}

/** Whether it names a file that holds a whole report, and that is there already. */
export function hasEarlierReport(request: string): boolean {
  const { name, file } = parseRequest(request);
  const isReport = file !== undefined && ["json", "junit", "markdown", "html"].includes(name);
  return isReport && statSync(file, { throwIfNoEntry: false })?.isFile() === true;
}

/** Whether one of these reporters writes to standard output what a program will read. */
export const isStdoutForPrograms = (requests: string[]): boolean =>
  requests
    .map(parseRequest)
    .some(({ name, file }) =>
      file ? file === "/dev/stdout" : own(REPORTERS, name) && !["plain", "ink", "github"].includes(name),
    );

/** `requests` are `name` or `name=file`. The terminal report is added unless another has standard output. */
export async function openReporters(
  requests: string[],
  { root, env, isVerbose }: Omit<ReporterContext, "isTerminal">,
  { addsTerminal = true, isStdoutTaken = false }: { addsTerminal?: boolean; isStdoutTaken?: boolean } = {},
): Promise<Subscriber[]> {
  const wanted = requests.map(parseRequest).map((request) => ({ ...request, create: creatorOf(request.name) }));
  const [onStdout, second] = wanted.filter(
    ({ name, file }) => file === undefined && name !== "github" && own(REPORTERS, name),
  );
  if (onStdout && second) {
    throw new UserError({
      what: `Both ${onStdout.name} and ${second.name} would write to standard output.`,
      next: `Give one a file: --reporter ${second.name}=<file>.`,
    });
  }
  const add = (name: string): unknown => wanted.push({ name, file: undefined, create: creatorOf(name) });
  if (onStdout === undefined && addsTerminal) add("ink");
  if (env.GITHUB_ACTIONS === "true" && !wanted.some(({ name }) => name === "github")) add("github");
  // Annotations or a module's text would spoil a report that a program reads. GitHub takes them from standard error too.
  const isForPrograms = isStdoutTaken || isStdoutForPrograms(requests);

  const subscribers: Subscriber[] = [];
  let hasLiveView = false;
  for (const { name, file, create } of wanted) {
    const givesWay = isForPrograms && (name === "github" || !own(REPORTERS, name));
    const stream = givesWay ? process.stderr : standardOutput;
    const sink = file === undefined ? streamSink(stream, name === "ink" || name === "plain") : fileSink(resolve(file));
    const isTerminal = file === undefined && !givesWay && process.stdout.isTTY === true && env.TERM !== "dumb";
    hasLiveView ||= isTerminal && name === "ink";
    subscribers.push({ report: await create(sink, { root, env, isTerminal, isVerbose }), close: sink.close });
  }
  if (isVerbose && !wanted.some(({ name }) => name === "ink" || name === "plain")) {
    const { withTranscripts } = await import("./terminal/transcripts.js");
    const report = withTranscripts(streamSink(process.stderr, true), styleFor(process.stderr, env));
    subscribers.push({ report, close() {} });
  }
  if (!hasLiveView) subscribers.push({ report: progressLines(streamSink(process.stderr, true)), close() {} });
  return subscribers;
}
