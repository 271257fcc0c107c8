/** Runs the program under the proxy, so that one Ctrl-C is one interrupt to it. */
import { spawn } from "node:child_process";
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, UserError } from "../core/errors.js";
import type { Environment } from "../core/variables.js";
import { IS_WINDOWS, spawnAnywhere, supervise } from "../user-code/processes.js";

/** Long enough to hear of a process that a signal has ended. */
const WITNESS_MS = 300;

export interface RunningCommand {
  /** Gives its exit code. */
  ended: Promise<number>;
  /** For a signal that llmtest got. */
  interrupt(): Promise<void>;
}

/**
 * A terminal signals the whole process group, and `kill` llmtest alone. Node does not say which it was, so an idle process
 * of the group shows it: by ending, or not. On Windows every process of a console gets Ctrl-C.
 */
function groupWitness(): { wasSignalled(): Promise<boolean>; dismiss(): void } {
  if (IS_WINDOWS) return { wasSignalled: async () => true, dismiss() {} };
  const witness = spawn("/bin/sh", ["-c", "read -r nothing"], { stdio: ["pipe", "ignore", "ignore"] });
  const ended = new Promise<boolean>((resolve) =>
    witness.on("exit", () => resolve(true)).on("error", () => resolve(false)),
  );
  return {
    wasSignalled: () => Promise.race([ended, sleep(WITNESS_MS, false)]),
    dismiss: () => void witness.stdin.destroy(),
  };
}

export function startCommand([program = "", ...args]: string[], env: Environment): RunningCommand {
  const witness = groupWitness();
  const child = spawnAnywhere(program, args, { env, stdio: "inherit" });
  const { release } = supervise(child);
  const ended = new Promise<number>((resolve, reject) => {
    child.on("error", (error) =>
      reject(
        new UserError({ what: `Cannot start ${program}: ${messageOf(error)}.`, next: "Check the command after --." }),
      ),
    );
    child.on("exit", (code, killedBy) => resolve(code ?? 128 + constants.signals[killedBy ?? "SIGKILL"]));
  });
  return {
    ended: ended.finally(release).finally(witness.dismiss),
    async interrupt() {
      if (!(await witness.wasSignalled())) child.kill("SIGINT");
    },
  };
}
