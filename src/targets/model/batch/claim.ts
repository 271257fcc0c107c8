/** `.llmtest/batch-runs/`: the cases that each `record --batch` is at. Two runs of one case would both pay for it. */
import { rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../../../core/errors.js";
import { listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../../../core/files.js";
import { asList, asText, parseJson } from "../../../core/json.js";

const RENEW_MS = 10_000;
const LOOK_MS = 200;

export function isRunning(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/** Waits for the earlier runs that have one of these cases. Gives the function that ends the claim. */
export async function claim(
  root: string,
  cases: string[],
  signal: AbortSignal | undefined,
  say: (text: string) => void,
): Promise<() => void> {
  const folder = stateFolder(root, "batch-runs");
  const own = join(folder, `${Date.now()}-${process.pid}.json`);
  writeAtomically(own, JSON.stringify(cases));
  // A process id may be another program's by now, so a claim that is not renewed is void too.
  const timer = setInterval(
    () => statSync(own, { throwIfNoEntry: false }) && utimesSync(own, new Date(), new Date()),
    RENEW_MS,
  );
  timer.unref();
  // A run that began in the same moment has made its claim by then.
  await sleep(LOOK_MS / 4);
  const wanted = new Set(cases);
  for (const file of listJsonFiles(folder)
    .map((name) => join(folder, name))
    .filter((each) => each < own)) {
    const pid = Number(/(\d+)\.json$/.exec(file)?.[1]);
    const isHeld = (): boolean =>
      isRunning(pid) && (statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) > Date.now() - 6 * RENEW_MS;
    if (!isRunning(pid)) rmSync(file, { force: true });
    if (!isHeld() || !asList(parseJson(readIfPresent(file) ?? "")).some((path) => wanted.has(asText(path)))) continue;
    say(`Process ${pid} is recording some of these cases. Waiting for it to end.`);
    while (isHeld() && !signal?.aborted) await sleep(LOOK_MS);
  }
  return () => {
    clearInterval(timer);
    rmSync(own, { force: true });
  };
}
