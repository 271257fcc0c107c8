import { CommanderError } from "commander";
import { codeOf, messageOf, ProviderError, UserError } from "../core/errors.js";
import { standardOutput } from "../report/stdout.js";
import { safe } from "../report/words.js";
import { buildProgram } from "./program.js";
import { masked } from "./setup.js";

const USAGE = 2;

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : USAGE;
  if (error instanceof Error && error.name === "AbortError") return 130;
  const isKnown = error instanceof UserError || error instanceof ProviderError;
  const detail = !isKnown && process.env.LLMTEST_DEBUG && error instanceof Error ? error.stack : messageOf(error);
  const hint = isKnown ? "" : "\nThis was not expected. LLMTEST_DEBUG=1 shows where it came from.";
  process.stderr.write(`${safe(`llmtest: ${masked(detail ?? "")}${hint}`).replaceAll("\n", "\n  > ")}\n`);
  return error instanceof UserError && !(error.cause instanceof ProviderError) ? USAGE : 1;
}

const drained = (stream: typeof standardOutput): Promise<void> => new Promise((resolve) => stream.write("", resolve));

/** Users' modules may leave timers and sockets open, so the process is ended rather than left to end. */
async function exit(code: number): Promise<never> {
  await Promise.all([drained(standardOutput), drained(process.stderr)]);
  process.exit(code);
}

/** If --trace took an optional value, `--trace prompts/a.test.yaml` would write the trace over that suite. */
function respellTrace(argv: string[]): string[] {
  const end = argv.includes("--") ? argv.indexOf("--") : argv.length;
  return argv.map((word, index) => (index < end ? word.replace(/^--trace=/, "--trace-file=") : word));
}

/** A user's ES module in a CommonJS package loads on the second try, so Node's advice about the first would only alarm. */
function quietenModuleWarnings(): void {
  const listeners = process.listeners("warning");
  process.removeAllListeners("warning").on("warning", (warning) => {
    if (
      codeOf(warning) === "MODULE_TYPELESS_PACKAGE_JSON" ||
      /(To|Failed to) load (an|the) ES module/.test(warning.message)
    )
      return;
    for (const listener of listeners) listener(warning);
  });
}

export async function main(argv: string[]): Promise<void> {
  quietenModuleWarnings();
  let isOutputLost = false;
  // A reader that has left, such as `head`, must not stop a recording or change its exit code.
  process.stdout.on("error", (error) => {
    isOutputLost ||= codeOf(error) !== "EPIPE" && codeOf(error) !== "ERR_STREAM_DESTROYED";
  });
  process.stderr.on("error", () => {});
  process.on("uncaughtException", (error) => exit(exitCodeFor(error)));
  // Stands if the event loop runs dry first, as when a user's module awaits something that never comes.
  process.exitCode = 1;
  let code = 0;
  try {
    await buildProgram((result) => {
      code = result;
    }).parseAsync(respellTrace(argv), { from: "user" });
  } catch (error) {
    code = exitCodeFor(error);
  }
  await drained(standardOutput);
  await exit(isOutputLost ? exitCodeFor(new UserError({ what: "Standard output could not be written." })) : code);
}
