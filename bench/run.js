// npm run bench -- [realistic] [replay] [growth] [large] [record] [toolkits]
//   --promptfoo <folder>  one in which `npm install promptfoo node@22` has been run
//   --evalcore <program>  from `cargo install evalcore --version 0.7.5 --locked`
//   --first <folder>      a checkout of the first release, c906a43, in which `npm ci` has been run
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { startStandIn } from "../scripts/stand-in/server.js";
import { CLI, callsPerCase, FLOOR, medians, shown, timed } from "./measure.js";
import {
  EDITED_LINE,
  editOneLine,
  inputOf,
  promptOf,
  realistic,
  realisticForEvalCore,
  realisticForPromptfoo,
} from "./realistic.js";
import * as workloads from "./workloads.js";

const { values, positionals } = parseArgs({
  options: { promptfoo: { type: "string" }, evalcore: { type: "string" }, first: { type: "string" } },
  allowPositionals: true,
});
const FIRST = values.first && resolve(values.first, "bin/llmtest.js");
const wants = (part) => positionals.length === 0 || positionals.includes(part);
const top = mkdtempSync(join(tmpdir(), "llmtest-bench-"));
const standIn = await startStandIn(workloads.script, { keepsRequests: false });
const row = (measure, result, comparison = "") => console.log(`| ${measure} | ${shown(result)} | ${comparison} |`);
const cases = (count) => `${count.toLocaleString("en-US")} cases`;
const times = (a, b, figure = "ms") => `${(a[figure] / b[figure]).toFixed(a[figure] < 3 * b[figure] ? 2 : 1)}×`;
const fact = (measure, value) => console.log(`| ${measure} | | ${value} |`);

const recording = (cwd, count, cli = CLI) => ({ cwd, args: [cli, "record"], expects: `${count} passed` });
const record = (...job) => timed(recording(...job));
const replay = (cwd, count, { cli = CLI, ...more } = {}) => ({
  cwd,
  args: [cli, "run", "--mode", "replay"],
  expects: `${count} passed`,
  ...more,
});
const floor = (cwd, count, more) => ({ cwd, args: [FLOOR, ".llm-cache/bench"], expects: String(count * 2), ...more });

function promptfoo(cwd) {
  const modules = resolve(values.promptfoo, "node_modules");
  const off = ["TELEMETRY", "UPDATE", "SHARING", "REMOTE_GENERATION"].map((name) => [`PROMPTFOO_DISABLE_${name}`, "1"]);
  const env = {
    ...Object.fromEntries(off),
    HOME: cwd,
    PROMPTFOO_CONFIG_DIR: join(cwd, "state"),
    BENCH_LOOPBACK_ONLY: "1",
  };
  // It can lose its last lines when it exits, so its exit code alone says that every case passed.
  const args = [join(modules, ".bin/promptfoo"), "eval", "--no-table", "--no-progress-bar", "--max-concurrency", "32"];
  return { cwd, env, args, node: join(modules, "node/bin/node"), expects: "Running" };
}

async function evalcore(count) {
  const job = {
    cwd: realisticForEvalCore(top, standIn.url, count),
    binary: resolve(values.evalcore),
    expects: `${count} passed`,
  };
  await timed({ ...job, args: ["run", "evals.yaml"] });
  return { ...job, args: ["run", "evals.yaml", "--cache", "replay"] };
}

async function recorded(cwd, count, cli) {
  await record(cwd, count, cli);
  return replay(cwd, count, { cli });
}

async function functionCalls(name, workload) {
  const ofRelease = async (cli) => {
    const sized = async (count) => [await recorded(workload(top, standIn.url, count), count, cli), count];
    return callsPerCase(await sized(50), await sized(250));
  };
  fact(
    `Function calls for each ${name} case`,
    `${await ofRelease(CLI)}${FIRST ? `; the first release ${await ofRelease(FIRST)}` : ""}`,
  );
}

/** Each job does what a user does after a change, at one size and at ten times that. */
async function growth() {
  const jobs = {
    "variants: record after an edit": [
      10,
      async (count) => {
        const cwd = workloads.withVariants(top, standIn.url, count);
        await record(cwd, 10 * count);
        workloads.editPrompt(cwd);
        return recording(cwd, 10 * count);
      },
    ],
    "renumbered cases: replay": [
      300,
      async (count) => {
        const cwd = workloads.standard(top, standIn.url, count);
        workloads.numberRows(cwd, count, 1);
        await record(cwd, count);
        workloads.numberRows(cwd, count, 2);
        return replay(cwd, count);
      },
    ],
    "renamed cases: prune": [
      300,
      async (count) => {
        const cwd = workloads.standard(top, standIn.url, count);
        await record(cwd, count);
        workloads.numberRows(cwd, count, 1);
        return { cwd, args: [CLI, "prune"], expects: `${count} moved` };
      },
    ],
    "samples: replay of 10 cases": [
      100,
      async (count) => {
        const cwd = workloads.standard(top, standIn.url, 10);
        await timed({ cwd, args: [CLI, "record", "--samples", `${count}`], expects: "10 passed" });
        return { cwd, args: [CLI, "run", "--mode", "replay", "--samples", `${count}`], expects: "10 passed" };
      },
    ],
  };
  for (const [name, [size, job]] of Object.entries(jobs)) {
    const [small, large] = await medians(
      3,
      () => job(size),
      () => job(10 * size),
    );
    row(`${10 * size} ${name}`, large, `${times(large, small)} the time of ${size}`);
  }
}

async function replays(count, rounds) {
  const cwd = workloads.standard(top, standIn.url, count);
  const made = await record(cwd, count);
  const former =
    FIRST && count <= 10_000 ? [await recorded(workloads.standard(top, standIn.url, count), count, FIRST)] : [];
  const [ours, bare, first] = await medians(rounds, replay(cwd, count), floor(cwd, count), ...former);
  row(`Replay, ${cases(count)}`, ours, `${times(ours, bare)} the floor (${shown(bare)})`);
  if (first) row("The first release", first, `ours takes ${times(ours, first, "cpuMs")} its processor time`);
  if (count === 10_000) row(`Record, ${cases(count)}`, made);
  if (values.promptfoo && count <= 10_000) {
    const theirs = promptfoo(workloads.forPromptfoo(top, standIn.url, count));
    const cold = await timed(theirs);
    const before = standIn.count;
    const [warm] = await medians(count > 1000 ? 1 : 3, theirs);
    row(
      `promptfoo, cached, ${cases(count)}`,
      warm,
      `${times(warm, ours)} our replay, with ${standIn.count - before} calls`,
    );
    if (count === 10_000) row(`promptfoo, not cached, ${cases(count)}`, cold, `${times(cold, made)} our recording`);
  }
  return { cwd, ours };
}

/** What the models were sent while `act` ran. */
async function inputDuring(act) {
  const prompts = [];
  standIn.script = (request) => {
    prompts.push(promptOf(request.body));
    return workloads.script(request);
  };
  await act();
  standIn.script = workloads.script;
  return inputOf(prompts);
}

async function editedLine(cwd) {
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=bench", "-c", "user.email=bench@example.com", ...args], {
      cwd,
      maxBuffer: 1e9,
    });
  const timesIn = (text) => String(text).split(EDITED_LINE).length - 1;
  for (const args of [
    ["init", "-q"],
    ["add", "-A"],
    ["commit", "-qm", "Record"],
  ])
    git(...args);
  editOneLine(cwd);
  await record(cwd, 200);
  git("add", "-A");
  const names = ["plain", "markdown", "github", "junit"];
  const reporters = names.flatMap((name) => ["--reporter", `${name}=../out.${name}`]);
  await timed({ cwd, args: [CLI, "run", "--base", "HEAD", ...reporters], expects: "" });
  const shownIn = names.map((name) => `${name} ${timesIn(readFileSync(join(cwd, `../out.${name}`)))}`);
  fact(
    "Times that an edited line shows",
    `git diff ${timesIn(git("diff", "--cached", "--", ".llm-cache"))}, ${shownIn.join(", ")}`,
  );
}

async function realisticReplay(count) {
  const cwd = realistic(top, standIn.url, count);
  const input = await inputDuring(() => record(cwd, count));
  const inYaml = realistic(top, standIn.url, count, { inYaml: true });
  await record(inYaml, count);
  const theirs = values.promptfoo && promptfoo(realisticForPromptfoo(top, standIn.url, count));
  const theirInput = theirs && (await inputDuring(() => timed(theirs)));
  const peers = values.evalcore ? [await evalcore(count)] : [];
  const [ours, yaml, inRust] = await medians(11, replay(cwd, count), replay(inYaml, count), ...peers);
  const before = standIn.count;
  const [warm] = theirs ? await medians(count > 1000 ? 1 : 3, theirs) : [];
  row(`Realistic replay, ${cases(count)}`, ours);
  row("The same from YAML", yaml);
  if (inRust) row("EvalCore, replay", inRust, `ours takes ${times(ours, inRust)} its time`);
  if (warm) row("promptfoo, cached", warm, `${times(warm, ours)} our replay, with ${standIn.count - before} calls`);
  return { cwd, ours, input, theirInput };
}

async function realisticWorkload() {
  const { cwd, ours, input, theirInput } = await realisticReplay(200);
  const cache = join(cwd, ".llm-cache");
  const files = readdirSync(cache, { recursive: true }).map((path) => statSync(join(cache, path)));
  const bytes = files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0);
  fact("Size of .llm-cache/", `${(bytes / 1e6).toFixed(2)} MB`);
  await editedLine(cwd);
  fact("Prompt text that repeats no other request's prefix", `${(input.freshShare * 100).toFixed(1)}%`);
  if (theirInput) {
    const frugal = realistic(top, standIn.url, 200, { judge: { together: true, instructions: false } });
    const [usual, least] = [input, await inputDuring(() => record(frugal, 200))].map(({ cost }) =>
      (cost / theirInput.cost).toFixed(2),
    );
    fact("Input cost against promptfoo", `${usual}×, and ${least}× with both judge settings`);
  }
  const large = (await realisticReplay(2000)).ours;
  fact(
    "Replay at 10× the cases",
    `${times(large, ours)} the time, ${(large.megabytes / ours.megabytes).toFixed(1)}× the memory`,
  );
  await functionCalls("realistic", realistic);
  const fresh = (cli) => () => recording(realistic(top, standIn.url, 2000), 2000, cli);
  const [made, first] = await medians(3, fresh(CLI), ...(FIRST ? [fresh(FIRST)] : []));
  row(
    `Realistic recording, ${cases(2000)}`,
    made,
    first && `${times(made, first)} the first release (${shown(first)})`,
  );
}

console.log(
  `Node ${process.version}, ${availableParallelism()} cores\n\n| Measure | Time, peak memory | Compared |\n|---|---|---|`,
);
try {
  if (wants("realistic")) await realisticWorkload();
  let tenThousand;
  for (const [count, rounds] of wants("replay")
    ? [
        [10, 21],
        [1000, 11],
        [10_000, 5],
      ]
    : []) {
    const { cwd, ours } = await replays(count, rounds);
    tenThousand = ours;
    if (process.platform === "linux") {
      const [terminal, bare] = await medians(
        rounds,
        replay(cwd, count, { onTerminal: true }),
        floor(cwd, count, { onTerminal: true }),
      );
      row(`Replay on a terminal, ${cases(count)}`, terminal, `${times(terminal, bare)} the floor`);
    }
    const inYaml = workloads.standard(top, standIn.url, count, true);
    await record(inYaml, count);
    const [yaml] = await medians(rounds, replay(inYaml, count));
    row(`Replay from YAML, ${cases(count)}`, yaml, `${times(yaml, ours)} JSONL`);
  }
  if (wants("replay")) await functionCalls("one-line", workloads.standard);
  if (wants("growth")) await growth();
  if (wants("large")) {
    tenThousand ??= (await replays(10_000, 5)).ours;
    const { ours } = await replays(100_000, 3);
    row("Replay, 100,000 against 10,000 cases", ours, `${times(ours, tenThousand)} the time`);
  }
  if (wants("toolkits")) {
    const kits = [
      ["1,000 cases over 10,000 rows", workloads.collection(top, standIn.url), 1000],
      ["100 cases over 5 MB of documents, by keywords", workloads.documents(top, standIn.url), 100],
      ["100 cases over 5 MB of documents, by embeddings", workloads.documents(top, standIn.url, "main:embed"), 100],
    ];
    for (const [name, cwd, count] of kits) {
      await record(cwd, count);
      row(`Replay, ${name}`, (await medians(3, replay(cwd, count)))[0]);
    }
  }
  if (wants("record")) {
    const [count, latencyMs, concurrency] = [1600, 200, 32];
    standIn.script = (request) => sleep(latencyMs, workloads.script(request));
    const slow = await record(workloads.standard(top, standIn.url, count), count);
    const ideal = (2 * count * latencyMs) / concurrency;
    row(
      `Record, ${cases(count)}, ${latencyMs} ms latency, concurrency ${concurrency}`,
      slow,
      `${((slow.ms / ideal - 1) * 100).toFixed(1)}% over the latency alone`,
    );
  }
} finally {
  standIn.stop();
  rmSync(top, { recursive: true, force: true });
}
