import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { llamaServer } from "./llama.js";
import { modelFile } from "./model.js";

const HOST = "127.0.0.1";
const START_LIMIT_MS = 120_000;
const LOG_TAIL_CHARACTERS = 4000;
// llama.cpp's threads wait for each other, and crawl when the client takes a core from one of them.
const THREADS = Math.min(8, Math.max(1, availableParallelism() - 1));

/**
 * @param {number} wanted 0 for any.
 * @returns {Promise<number>}
 */
async function freePort(wanted) {
  const probe = createServer().listen(wanted, HOST);
  await once(probe, "listening").catch((error) => {
    throw new Error(`Could not use port ${wanted} (${error.code}). Choose another with --port.`);
  });
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/**
 * @param {string} url
 * @returns {Promise<boolean>}
 */
const isReady = (url) =>
  fetch(`${url}/health`, { signal: AbortSignal.timeout(5000) }).then(
    ({ ok }) => ok,
    () => false,
  );

/**
 * Serves a model on loopback, for chat and embeddings, until `stop` or the end of this process.
 * @param {{model: string, port?: number, flags?: string[]}} settings
 * @returns {Promise<{url: string, ended: Promise<string>, stop: () => Promise<void>}>} `ended` gives the log's end.
 */
export async function startServer({ model, port: wanted = 0, flags = [] }) {
  const [program, file] = [llamaServer(), modelFile(model)];
  const port = await freePort(wanted);
  const child = spawn(
    program,
    [
      ...["--model", file, "--alias", model, "--host", HOST, "--port", String(port)],
      ...["--jinja", "--chat-template-file", join(import.meta.dirname, "chat-template.jinja")],
      ...["--ctx-size", "8192", "--parallel", "1", "--threads", String(THREADS)],
      ...["--embeddings", "--pooling", "mean", ...flags],
    ],
    { stdio: ["ignore", "ignore", "pipe"] },
  );
  let log = "";
  const note = (text) => {
    log = (log + text).slice(-LOG_TAIL_CHARACTERS);
  };
  child.stderr.setEncoding("utf8").on("data", note);
  child.on("error", (error) => note(error.message));
  const ended = new Promise((resolve) => child.on("close", () => resolve(log)));

  // It has nothing to save, and would finish a reply before it obeyed a gentler signal.
  const kill = () => child.kill("SIGKILL");
  process.on("exit", kill);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, kill);
  const stop = async () => {
    kill();
    await ended;
  };

  const url = `http://${HOST}:${port}`;
  const deadline = Date.now() + START_LIMIT_MS;
  while (!(await isReady(url))) {
    if (child.exitCode !== null || child.signalCode !== null || Date.now() > deadline) {
      await stop();
      throw new Error(`llama-server did not start. Its log ends:\n${log}`);
    }
    await sleep(100);
  }
  return { url, ended, stop };
}
