/** Runs the program under the proxy, so that one Ctrl-C is one interrupt to it. */
import { constants } from "node:os";
import { isatty } from "node:tty";
import { messageOf, UserError } from "../core/errors.js";
import type { Environment } from "../core/variables.js";
import { IS_WINDOWS, spawnAnywhere, supervise } from "../user-code/processes.js";

export interface RunningCommand {
  /** Gives its exit code. */
  ended: Promise<number>;
  /** `signal` is the one that llmtest got. */
  interrupt(signal: string): void;
}

export function startCommand([program = "", ...args]: string[], env: Environment): RunningCommand {
  // At a terminal it must stay in llmtest's group, to use the keyboard, and there Ctrl-C reaches it unasked.
  const sharesGroup = IS_WINDOWS || [0, 1, 2].some((descriptor) => isatty(descriptor));
  const child = spawnAnywhere(program, args, { env, stdio: "inherit", detached: !sharesGroup });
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
    ended: ended.finally(release),
    interrupt(signal) {
      if (child.pid === undefined || (child.exitCode ?? child.signalCode) !== null) return;
      if (!sharesGroup) process.kill(-child.pid, "SIGINT");
      else if (signal !== "SIGINT") child.kill("SIGINT");
    },
  };
}
