import { execFileSync, spawn } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { startStandIn, verdict } from "../../scripts/stand-in/server.js";
import { readShared, withShared } from "../../src/recording/format/shared-parts.js";
import { skipIfQuick } from "./quick.js";

export { verdict };
export const REPO = resolve(import.meta.dirname, "../..");
export const CLI = join(REPO, "bin/llmtest.js");
export const KEY = "sk-test-0123456789abcdef";
export const APIS = ["anthropic", "openai-chat", "openai-responses", "gemini"];

/** Public data that is read where it lies. Tests that need it are skipped without it. */
export const DATA = resolve(REPO, "../shared/data");
export const hasData = existsSync(DATA);
export const jsonLines = (file) =>
  readFileSync(file, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

export async function provider(script = (request) => (request.isJudge ? verdict(true) : "Hello there.")) {
  const standIn = await startStandIn(typeof script === "function" ? script : () => script);
  onTestFinished(standIn.stop);
  return standIn;
}

/** Answers with these in turn, and then with the last for ever. */
export const inTurn =
  (...replies) =>
  () =>
    replies.length > 1 ? replies.shift() : replies[0];

/** A project in a fresh folder, driven through the built CLI with no inherited environment. */
export class Sandbox {
  root;
  env = {};

  constructor(files = {}, folder = "project") {
    const top = realpathSync(mkdtempSync(join(tmpdir(), "llmtest-")));
    onTestFinished(() => rmSync(top, { recursive: true, force: true }));
    this.root = join(top, folder);
    mkdirSync(this.root);
    this.write(files);
  }

  path(name) {
    return join(this.root, name);
  }

  write(files) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      const isData = typeof content !== "string" && !(content instanceof Uint8Array);
      writeFileSync(
        this.path(name),
        !isData ? content : name.endsWith(".json") ? JSON.stringify(content, null, 2) : stringify(content),
      );
    }
  }

  read(name) {
    return readFileSync(this.path(name), "utf8");
  }

  has(name) {
    return existsSync(this.path(name));
  }

  edit(name, from, to) {
    if (!this.read(name).includes(from)) throw new Error(`${name} does not hold ${from}`);
    this.write({ [name]: this.read(name).replace(from, () => to) });
  }

  remove(name) {
    rmSync(this.path(name), { recursive: true });
  }

  /** Every file in the cache, by its path from the project's root. */
  snapshots() {
    if (!this.has(".llm-cache")) return {};
    const files = readdirSync(this.path(".llm-cache"), { recursive: true, withFileTypes: true }).filter((entry) =>
      entry.isFile(),
    );
    const names = files.map((entry) => join(entry.parentPath, entry.name).slice(this.root.length + 1));
    return Object.fromEntries(names.sort().map((name) => [name, this.read(name)]));
  }

  calls() {
    const parts = (name) => readShared(name, this.read(`.llm-cache/_shared/${name}`));
    return Object.entries(this.snapshots())
      .filter(([name]) => !name.includes("/_shared/"))
      .flatMap(([, text]) => JSON.parse(text).calls ?? [])
      .map((call) => withShared(call, parts));
  }

  spawn(program, args, { env = {}, cwd = ".", input, detached } = {}) {
    skipIfQuick();
    const child = spawn(program, args, {
      cwd: this.path(cwd),
      detached,
      env: { PATH: process.env.PATH, HOME: this.root, ...this.env, ...env },
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    const running = { child, stdout: "", stderr: "", all: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => {
        running[name] += text;
        running.all += text;
      });
    }
    if (input !== null) child.stdin.on("error", () => {}).end(input);
    running.done = new Promise((done) =>
      child.on("close", (code) => done({ code, stdout: running.stdout, stderr: running.stderr, all: running.all })),
    );
    return running;
  }

  start(args, options) {
    return this.spawn(process.execPath, [CLI, ...(typeof args === "string" ? args.split(" ") : args)], options);
  }

  cli(args = "run", options) {
    return this.start(args, options).done;
  }

  async json(args = "run", options) {
    const result = await this.cli(
      [...(typeof args === "string" ? args.split(" ") : args), "--reporter", "json"],
      options,
    );
    if (!result.stdout) throw new Error(`No report, exit code ${result.code}: ${result.stderr}`);
    const report = JSON.parse(result.stdout);
    return { ...result, ...report, report, first: report.cases[0], statuses: report.cases.map(({ status }) => status) };
  }

  git(...args) {
    skipIfQuick();
    const identity = [
      "-c",
      "user.name=llmtest",
      "-c",
      "user.email=llmtest@example.com",
      "-c",
      "init.defaultBranch=main",
      "-c",
      "commit.gpgsign=false",
    ];
    return execFileSync("git", [...identity, ...args], { cwd: this.root, encoding: "utf8" });
  }

  commit() {
    if (!this.has(".git")) this.git("init", "-q");
    this.git("add", "-A");
    this.git("commit", "-qm", "Save");
  }
}

export const NO_KEY = { env: { TEST_KEY: undefined } };
export const SUITE = "prompts/a.test.yaml";
export const CONFIG = "llmtest.config.yaml";

/** A project with one client, `main`, whose key is set, and the stand-in behind it. */
export async function setUp({ script, suite = { prompt: "Hi" }, client, config, files, folder } = {}) {
  const standIn = await provider(script);
  const main = { endpoint: standIn.url, apiKeyEnv: "TEST_KEY", model: "small", retries: 0, ...client };
  const box = new Sandbox(
    { [CONFIG]: { clients: { main }, judge: "main:large", ...config }, ...(suite && { [SUITE]: suite }), ...files },
    folder,
  );
  box.env.TEST_KEY = KEY;
  return { box, standIn };
}

export const until = (holds) => vi.waitUntil(holds, { timeout: 30_000, interval: 20 });

export function isRunning(pid) {
  try {
    // A killed process whose parent has gone can stay listed as a zombie.
    return !execFileSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).startsWith("Z");
  } catch {
    return false;
  }
}
