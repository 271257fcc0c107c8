import { once } from "node:events";
import { cacheOf, gatewayOf } from "../config/project.js";
import { UserError } from "../core/errors.js";
import { plural } from "../core/text.js";
import { startCommand } from "../proxy/command.js";
import { baseUrlVariables, childEnvironment, pytestVariables, runsPytest } from "../proxy/environment.js";
import { RecordingProxy } from "../proxy/server.js";
import { ProxiedTests } from "../proxy/tests.js";
import { chooseMode, givenUpNote, policyOf } from "../recording/index.js";
import { exitCodeOf } from "../scoring/outcome.js";
import type { CallFlags } from "./flags.js";
import { callSettings, interruptSignal, openProject, print, warn } from "./setup.js";

export async function proxy(
  command: string[],
  flags: CallFlags & { port?: number; azure?: boolean; prune?: boolean; pytest?: boolean; name: string },
): Promise<number> {
  const project = await openProject(flags);
  const mode = chooseMode(flags.mode, project.env, project.config.ci?.mode);
  const calls = await callSettings(flags);
  if (flags.prune && (command.length === 0 || mode === "replay")) {
    const what = "--prune needs a command to run, and a mode that may record.";
    throw new UserError({ what, next: "Put the command after --, and leave out --mode replay." });
  }
  const settings = { label: flags.name, policy: policyOf(mode) };
  const tests = new ProxiedTests(cacheOf(project, calls), gatewayOf(project, calls), settings);
  const server = new RecordingProxy(project, tests, {
    port: flags.port ?? 0,
    repeats: command.length === 0,
    onMiss: (message) => warn(project.masker.textOrFailure(message)),
  });
  const origin = await server.listen();
  const address = { origin, azure: flags.azure ?? false };
  const signal = interruptSignal();
  try {
    if (command.length === 0) {
      const variables = Object.entries(baseUrlVariables(project, address)).map(([name, url]) => `  ${name}=${url}`);
      print([
        `Listening on ${origin}, in the mode ${mode}. Point your program at it, with any text for its key:`,
        ...variables,
      ]);
      await once(signal, "abort");
      const { givenUp } = await tests.finish(true);
      if (givenUp > 0) warn(givenUpNote(givenUp));
      return 130;
    }
    const plugin = flags.pytest || runsPytest(command) ? pytestVariables(project.root, process.env) : {};
    const running = startCommand(command, { ...childEnvironment(project, address, process.env), ...plugin });
    signal.addEventListener("abort", running.interrupt);
    const code = await running.ended;
    const { replayed, live, misses, givenUp } = await tests.finish(code === 0 && !signal.aborted);
    if (givenUp > 0) warn(givenUpNote(givenUp));
    process.stderr.write(
      `llmtest proxy: ${replayed} replayed, ${live} live${misses > 0 ? `, ${plural(misses, "request")} without a reply` : ""}\n`,
    );
    if (replayed + live + misses === 0 && !signal.aborted)
      warn(
        "No call reached the proxy. If the program made any, its SDK needs the base URL in code: see docs/reference/proxy.md.",
      );
    const outcome = code || exitCodeOf({ summary: { errored: misses }, interrupted: signal.aborted });
    if (flags.prune && tests.hasLeftTestsOut) warn("Nothing was pruned, since the run left tests out.");
    else if (flags.prune && outcome === 0)
      for (const name of await tests.prune())
        warn(`"${name}" was skipped and may be a renamed test, so no snapshot of its file was pruned.`);
    return outcome;
  } finally {
    await server.close();
  }
}
