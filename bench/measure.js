import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const CLI = here("../bin/llmtest.js");
export const FLOOR = here("floor.cjs");

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** Times one process, in a bare environment. It must succeed, and print `expects`. Without `binary` it is Node. */
export async function timed({ cwd, args, expects, binary, node = process.execPath, env = {}, onTerminal = false }) {
  const usageFile = join(cwd, "..", "usage");
  const command = binary ? [binary, ...args] : [node, "--require", here("preload.cjs"), ...args];
  const [program, ...rest] = onTerminal ? ["script", "-qec", command.map(quoted).join(" "), "/dev/null"] : command;
  const started = performance.now();
  const child = spawn(program, rest, {
    cwd,
    env: { PATH: process.env.PATH, TERM: "xterm", BENCH_USAGE_FILE: usageFile, ...env },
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
  return { ms, ...(!binary && JSON.parse(readFileSync(usageFile, "utf8"))) };
}

/** The JavaScript functions that one more case calls, from two runs of different size. Noise cannot move it. */
export async function callsPerCase([small, smallCount], [large, largeCount]) {
  const counted = async (job) => (await timed({ ...job, env: { BENCH_COUNT_CALLS: "1" } })).calls;
  return Math.round(((await counted(large)) - (await counted(small))) / (largeCount - smallCount));
}

/** The medians of each job, or of the one that a function sets up. They take turns, so that a busy moment falls on all. */
export async function medians(rounds, ...jobs) {
  const results = jobs.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, job] of jobs.entries())
      results[index].push(await timed(typeof job === "function" ? await job() : job));
  }
  const median = (runs, figure) => runs.map((run) => run[figure]).sort((a, b) => a - b)[runs.length >> 1];
  return results.map((runs) => Object.fromEntries(Object.keys(runs[0]).map((name) => [name, median(runs, name)])));
}

export const shown = ({ ms, megabytes }) =>
  `${ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(2)} s`}${megabytes ? `, ${Math.round(megabytes)} MB` : ""}`;
