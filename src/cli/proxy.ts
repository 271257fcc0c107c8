import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { messageOf, UserError } from "../core/errors.js";
import { plural } from "../core/text.js";
import type { Environment } from "../core/variables.js";
import { RecordingProxy } from "../integrations/http/proxy.js";
import { baseUrlVariables, childEnvironment } from "../integrations/http/proxy-environment.js";
import { gatewayOf } from "../project/project.js";
import { CaseSnapshot } from "../snapshots/case-snapshot.js";
import { chooseMode, policyOf } from "../snapshots/mode.js";
import { SnapshotStore } from "../snapshots/store.js";
import type { CallFlags } from "./flags.js";
import { callSettings, interruptSignal, openProject, print, warn } from "./setup.js";

function runCommand([program = "", ...args]: string[], env: Environment, signal: AbortSignal): Promise<number> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { env, stdio: "inherit" });
    signal.addEventListener("abort", () => child.kill("SIGINT"));
    child.on("error", (error) =>
      reject(
        new UserError({ what: `Cannot start ${program}: ${messageOf(error)}.`, next: "Check the command after --." }),
      ),
    );
    child.on("exit", (code, killedBy) => resolve(code ?? 128 + constants.signals[killedBy ?? "SIGKILL"]));
  });
}

export async function proxy(
  command: string[],
  flags: CallFlags & { port?: number; azure?: boolean; name: string },
): Promise<number> {
  const project = await openProject(flags);
  const mode = chooseMode(flags.mode, project.env, project.config.ci?.mode);
  const store = new SnapshotStore(project.root, gatewayOf(project, await callSettings(flags)));
  const snapshot = new CaseSnapshot(store, { owner: "proxy", suite: flags.name, name: "calls" }, policyOf(mode));
  let misses = 0;
  const onMiss = (message: string): void => {
    misses++;
    warn(message);
  };
  const server = new RecordingProxy(project, snapshot, {
    port: flags.port ?? 0,
    repeats: command.length === 0,
    onMiss,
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
      return 130;
    }
    const code = await runCommand(command, childEnvironment(project, address, process.env), signal);
    const { replayed, live } = snapshot.tally;
    process.stderr.write(
      `llmtest proxy: ${replayed} replayed, ${live} live${misses > 0 ? `, ${plural(misses, "request")} not served` : ""}\n`,
    );
    // A program that swallows the error would otherwise pass without having been tested.
    return code === 0 && misses > 0 ? 1 : code;
  } finally {
    await server.close();
  }
}
