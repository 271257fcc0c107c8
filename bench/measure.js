import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const CLI = here("../bin/llmtest.js");
export const FLOOR = here("floor.cjs");

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** Times one Node process, in a bare environment. It must succeed, and print `expects`. */
export async function timed({ cwd, args, expects, node = process.execPath, env = {}, onTerminal = false }) {
  const memoryFile = join(cwd, "..", "memory");
  const command = [node, "--require", here("preload.cjs"), ...args];
  const [program, ...rest] = onTerminal ? ["script", "-qec", command.map(quoted).join(" "), "/dev/null"] : command;
  const started = performance.now();
  const child = spawn(program, rest, {
    cwd,
    env: { PATH: process.env.PATH, TERM: "xterm", BENCH_MEMORY_FILE: memoryFile, ...env },
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (piece) => {
      output = (output + piece).slice(-5000);
    });
  }
  const [code] = await once(child, "close");
  const ms = performance.now() - started;
  if (code !== 0 || !output.includes(expects))
    throw new Error(`${args.join(" ")} gave ${code}, or no "${expects}":\n${output}`);
  return { ms, megabytes: Number(readFileSync(memoryFile, "utf8")) / 1024 };
}

/** The median of each job. They take turns, so that a busy moment does not fall on one of them alone. */
export async function medians(rounds, ...jobs) {
  const results = jobs.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, job] of jobs.entries()) results[index].push(await timed(job));
  }
  return results.map((runs) => runs.sort((a, b) => a.ms - b.ms)[runs.length >> 1]);
}

export const shown = ({ ms, megabytes }) =>
  `${ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(2)} s`}, ${Math.round(megabytes)} MB`;
