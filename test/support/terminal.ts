import { execFileSync, spawnSync } from "node:child_process";
import { onTestFinished } from "vitest";
import { CLI, until } from "./project.js";
import { skipIfQuick } from "./quick.js";

export const hasTmux = spawnSync("tmux", ["-V"]).status === 0;

let servers = 0;

/** Runs the CLI on a real terminal, in a tmux server of its own. */
export function terminal(box, args, { columns = 80, rows = 50, env = {} } = {}) {
  skipIfQuick();
  const socket = box.path(`../tmux-${servers++}`);
  const tmux = (...words) =>
    execFileSync("tmux", ["-u", "-f", "/dev/null", "-S", socket, ...words], {
      encoding: "utf8",
      env: { PATH: process.env.PATH, LANG: "C.UTF-8", ...box.env, ...env },
    });
  const script = 'trap : INT; "$@"; echo "exit code $?"; sleep 600';
  tmux(
    "new-session",
    "-d",
    "-x",
    String(columns),
    "-y",
    String(rows),
    "-c",
    box.root,
    "sh",
    "-c",
    script,
    "sh",
    process.execPath,
    CLI,
    ...args.split(" "),
  );
  onTestFinished(() => void tmux("kill-server"));
  const screen = (...flags) => tmux("capture-pane", "-p", "-S", "-500", ...flags);
  return {
    screen,
    press: (...keys) => tmux("send-keys", ...keys),
    async type(text) {
      tmux("send-keys", "-l", text);
      await until(() => screen().includes(text));
      tmux("send-keys", "Enter");
    },
    async sees(text) {
      await until(() => screen().includes(text)).catch(() => {
        throw new Error(`The screen never showed "${text}":\n${screen()}`);
      });
      return screen();
    },
  };
}
