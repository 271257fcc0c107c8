import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { mayHaveBatchApi } from "../../src/targets/model/batch/offer.js";
import { batchServer } from "../support/batches.js";
import { CONFIG, KEY, NO_KEY, provider, Sandbox, SUITE, until, verdict } from "../support/project.js";
import { hasTmux, terminal } from "../support/terminal.js";

const prices = { small: { input: 1000, output: 2000 } };
const CALL = 0.04;
const JOINT = JSON.stringify({ verdicts: [1, 2, 3].map((criterion) => ({ criterion, ...JSON.parse(verdict(true)) })) });
const echo = ({ isJudge, question }) => (isJudge ? verdict(true) : `About ${question}`);
const casesOf = (size) =>
  Array.from({ length: size }, (_unused, index) => ({
    name: `case ${index}`,
    prompt: `Question ${index}.`,
    expect: [{ judge: "Polite" }, { contains: `Question ${index}.` }, { judge: "True" }, { judge: "Short" }],
  }));

async function setUp(api, { script = echo, suite = { cases: casesOf(3) }, client, config, files } = {}) {
  const standIn = await provider(script);
  const vendor = await batchServer(standIn);
  const name = api === "anthropic" ? api : "openai";
  const settings = { api, endpoint: vendor.url, apiKeyEnv: "TEST_KEY", model: "small", retries: 0, ...client };
  const clients = { [name]: settings, gateway: settings, groq: { ...settings, api: "openai-chat" } };
  const box = new Sandbox({
    [CONFIG]: { clients, judge: `${name}:small`, prices, ...config },
    [SUITE]: { client: name, ...suite },
    ...files,
  });
  box.env.TEST_KEY = KEY;
  return { box, vendor, standIn };
}

const notesOf = (box) => readdirSync(box.path(".llmtest/batches")).map((name) => `.llmtest/batches/${name}`);
const withoutLatency = (box) => JSON.stringify(box.snapshots()).replace(/,\\n *\\"latencyMs\\": [\d.]+/g, "");

test("variants share a batch, and one that asks what another does adds nothing to it", async () => {
  const variants = { current: {}, again: {}, short: { instructions: "Short" } };
  const { box, vendor, standIn } = await setUp("anthropic", { suite: { prompt: "Hi", variants } });
  expect((await box.json("record --batch")).statuses).toEqual(["passed", "passed", "passed"]);
  expect([vendor.batches.length, standIn.requests.length, box.calls().length]).toEqual([1, 2, 3]);
});

async function stopWhen(box, args, holds, signal) {
  const running = box.start(args);
  await until(holds);
  running.child.kill(signal);
  return running.done;
}

describe.each(["anthropic", "openai-chat", "openai-responses"])("%s", (api) => {
  test("answers, later turns and verdicts take a round each, cost half, and are stored as direct calls are", async () => {
    const turns = { name: "turns", turns: [{ user: "One" }, { user: "Two" }] };
    const script = (request) => (request.question === "Two" ? `The key is ${KEY}` : echo(request));
    const { box, vendor } = await setUp(api, { script, suite: { cases: [...casesOf(20), turns] } });
    const { code, summary, stderr } = await box.json("record --batch");
    expect([code, vendor.sizes(), vendor.direct]).toEqual([0, [21, 61], []]);
    expect(summary).toMatchObject({ passed: 21, liveCalls: 82, costUsd: 1.64 });
    expect(stderr).toContain("Sent 21 requests");
    expect(notesOf(box)).toEqual([]);
    expect((await box.json("run --mode replay", NO_KEY)).summary).toMatchObject({ passed: 21, liveCalls: 0 });
    expect((await box.json("record --batch --dry-run --force")).dryRun.costUsd).toBe(1.64);

    const batched = withoutLatency(box);
    expect(batched).not.toContain(KEY);
    box.remove(".llm-cache");
    expect((await box.json("record")).summary.costUsd).toBe(3.28);
    expect(withoutLatency(box)).toBe(batched);
  });

  test.each(["SIGINT", "SIGKILL"])("after %s the answers are on disk, and the batch is collected", async (signal) => {
    const { box, vendor } = await setUp(api, { client: { stream: true } });
    vendor.holds = ({ id }) => id === "batch_2";
    const { code } = await stopWhen(box, "record --batch", () => vendor.batches[1]?.polls, signal);
    expect(code).toBe(signal === "SIGINT" ? 130 : null);
    expect(box.calls().map(({ kind }) => kind)).toEqual(["answer", "answer", "answer"]);
    expect((await box.cli("record --dry-run")).stderr).toContain("record --batch to collect them");
    vendor.holds = () => false;
    expect((await box.json("record --batch")).summary).toMatchObject({ passed: 3, liveCalls: 9 });
    expect([vendor.sizes(), notesOf(box)]).toEqual([[3, 9], []]);
  });

  test("a kill between the POST and its answer sends nothing twice, whatever else the vendor lists", async () => {
    const { box, vendor } = await setUp(api);
    vendor.onCreate = () => true;
    await stopWhen(box, "record --batch", () => vendor.batches.length > 0, "SIGKILL");
    vendor.onCreate = () => false;
    const [ours] = vendor.batches;
    const items = ours.items.map((item, index) => ({ ...item, custom_id: `other-${index}` }));
    vendor.batches.push({ ...ours, id: "batch_2", items, metadata: null });
    expect((await box.json("record --batch")).summary.passed).toBe(3);
    expect(vendor.sizes()).toEqual([3, 3, 9]);
  });

  const viaGateway = { suite: { client: "gateway", cases: casesOf(3) }, config: { judge: "gateway:small" } };

  test("a gateway under any name is batched", async () => {
    const { box, vendor } = await setUp(api, viaGateway);
    const { code, summary } = await box.json("record --batch");
    expect([code, vendor.sizes(), vendor.direct, summary.costUsd]).toEqual([0, [3, 9], [], 6 * CALL]);
  });

  test.each([404, 405, 501])("a server that answers %i is asked once, and then called directly", async (status) => {
    const { box, vendor } = await setUp(api, { ...viaGateway, client: { retries: 3 } });
    const refused = [];
    const route = status === 405 ? /batches/ : /batches|files/;
    vendor.intercept = (_method, path) => route.test(path) && refused.push(path) && { status };
    const { code, summary, stderr } = await box.json("record --batch");
    expect([code, refused.length, vendor.direct.length, notesOf(box)]).toEqual([0, 1, 12, []]);
    expect(summary).toMatchObject({ passed: 3, liveCalls: 12, costUsd: 12 * CALL });
    expect(stderr.match(/is called directly/g)).toHaveLength(1);
    expect(box.calls().find(({ kind }) => kind === "answer").reply).toHaveProperty("latencyMs");
  });

  test("results that are cut short at the end of a line are fetched again, not paid for again", async () => {
    const { box, vendor } = await setUp(api);
    vendor.download = (lines) => (lines.length === 3 ? lines.slice(0, 2) : lines);
    expect((await box.json("record --batch")).statuses).toEqual(["errored", "passed", "passed"]);
    vendor.download = (lines) => lines;
    expect((await box.cli("record --batch")).code).toBe(0);
    expect([vendor.sizes(), notesOf(box)]).toEqual([[3, 6, 3], []]);
  });

  test("a batch that has no status is not waited for", async () => {
    const { box, vendor } = await setUp(api);
    vendor.intercept = (method) => method === "GET" && { status: 200, body: { id: "batch_1" } };
    expect((await box.json("record --batch")).first.message).toContain("batch_1 could not be collected");
    expect(notesOf(box)).toHaveLength(1);
  });

  test("a prompt that is edited while its batch waits does not get the old reply", async () => {
    const { box, vendor } = await setUp(api);
    vendor.holds = () => true;
    await stopWhen(box, "record --batch", () => vendor.batches[0]?.polls, "SIGKILL");
    vendor.holds = () => false;
    box.edit(SUITE, "prompt: Question 0.", "prompt: Now Question 0.");
    expect((await box.json("record --batch")).first.output).toBe("About Now Question 0.");
    expect(vendor.sizes().reduce((sum, size) => sum + size)).toBe(13);
  });

  test("items that fail or expire are reported, fail the run and stay due", async () => {
    const error = { type: "error", error: { type: "invalid_request_error", message: `Not with ${KEY}.` } };
    const script = (request) => (request.question === "Question 0." ? { status: 400, body: error } : echo(request));
    const { box, vendor, standIn } = await setUp(api, { script });
    vendor.expires = (body) => JSON.stringify(body).includes("Question 1.");
    const { code, statuses, cases } = await box.json("record --batch");
    expect([code, statuses]).toEqual([1, ["errored", "errored", "passed"]]);
    expect(cases[0].message).toContain("answered 400: Not with [redacted]");
    expect(cases[1].message).toMatch(/did not answer.*expired/);
    expect((await box.json("record --dry-run")).dryRun).toMatchObject({ answers: 2, verdicts: 6 });
    [standIn.script, vendor.expires] = [echo, () => false];
    expect((await box.cli("record --batch")).code).toBe(0);
    expect(vendor.sizes()).toEqual([3, 3, 2, 6]);
  });
});

test("a POST that gets a 500 is not tried again, and is sent later only if it never arrived", async () => {
  const { box, vendor } = await setUp("anthropic", { client: { retries: 3 } });
  vendor.onCreate = (_batch, response) => response.writeHead(500).end("Oops");
  const { code, first } = await box.json("record --batch");
  expect([code, vendor.sizes()]).toEqual([1, [3]]);
  expect(first.message).toContain("It is not known whether the batch");
  Object.assign(vendor, { onCreate: () => false, batches: [] });
  const [note] = notesOf(box);
  box.write({ [note]: { ...JSON.parse(box.read(note)), sentAt: Date.now() - 60_000 } });
  expect((await box.cli("record --batch")).code).toBe(0);
  expect([vendor.sizes(), notesOf(box)]).toEqual([[3, 9], []]);
});

test("a batch that is refused leaves no note, and one that cannot be fetched or read keeps it", async () => {
  const { box, vendor } = await setUp("openai-chat");
  vendor.onCreate = (_batch, response) => vendor.batches.pop() && response.writeHead(429).end("Queue full");
  expect((await box.json("record --batch")).first.message).toMatch(/not accepted.*Queue full/);
  expect(notesOf(box)).toEqual([]);
  vendor.onCreate = () => !vendor.batches.pop();
  expect((await box.json("record --batch")).first.message).toMatch(/batch_1 could not be collected/);
  box.write({ [notesOf(box)[0]]: "{" });
  const { code, stderr } = await box.cli("record --batch");
  expect([code, vendor.batches]).toEqual([2, []]);
  expect(stderr).toContain("Delete it to send its requests again.");
});

test("an interrupted --force collects every round again, gives each sample its own reply, and then forgets", async () => {
  const script = ({ isJudge, number }) => (isJudge ? verdict(true) : `Reply ${number}`);
  const { box, vendor } = await setUp("anthropic", {
    script,
    suite: { prompt: "Hi", samples: 2, expect: [{ judge: "A" }] },
  });
  await box.cli("record --batch");
  const before = box.snapshots();
  vendor.holds = ({ id }) => id === "batch_4";
  await stopWhen(box, "record --batch --force", () => vendor.batches[3]?.polls, "SIGINT");
  expect(box.snapshots()).toEqual(before);
  vendor.holds = () => false;
  expect((await box.cli("record --batch --force")).code).toBe(0);
  const answers = box.calls().filter(({ kind }) => kind === "answer");
  expect(answers.map(({ reply }) => reply.text).sort()).toEqual(["Reply 5", "Reply 6"]);
  expect([vendor.sizes(), notesOf(box)]).toEqual([[2, 2, 2, 2], []]);
});

test("a tool runs once, though the run is killed while the next step waits", async () => {
  const { box, vendor } = await setUp("anthropic", {
    suite: { prompt: "Hi", tools: { draw: { module: "draw.mjs" } } },
    files: { "prompts/draw.mjs": "export default { run: () => ({ drawn: Math.random() }) };" },
    script: ({ results }) => (results.length > 0 ? "Drawn." : { toolCalls: [{ name: "draw", arguments: {} }] }),
  });
  vendor.holds = ({ id }) => id === "batch_2";
  await stopWhen(box, "record --batch", () => vendor.batches[1]?.polls, "SIGKILL");
  vendor.holds = () => false;
  expect((await box.json("record --batch")).first.output).toBe("Drawn.");
  expect(vendor.sizes()).toEqual([1, 1]);
});

test("with a long prompt no request waits for a warm cache, and criteria asked together are one item", async () => {
  const script = (request) => (request.isJudge ? JOINT : echo(request));
  const suite = { instructions: "Be kind. ".repeat(2000), judge: { together: true }, cases: casesOf(5) };
  const { box, vendor } = await setUp("anthropic", { script, suite });
  expect((await box.json("record --dry-run")).dryRun).toMatchObject({ answers: 5, verdicts: 15 });
  vendor.holds = ({ id }) => id === "batch_2";
  await stopWhen(box, "record --batch", () => vendor.batches[1]?.polls, "SIGKILL");
  vendor.holds = () => false;
  expect((await box.json("record --batch")).summary).toMatchObject({ passed: 5, costUsd: (5 * CALL) / 2 });
  expect(vendor.sizes()).toEqual([5, 5]);
  expect(vendor.batches[0].items.every((item) => JSON.stringify(item).includes("cache_control"))).toBe(true);
});

test.skipIf(!hasTmux)("a terminal shows each batch, and what has been spent", async () => {
  const { box, vendor } = await setUp("anthropic", {
    suite: { cases: [...casesOf(1), { name: "quick", prompt: "Hi" }] },
  });
  vendor.holds = ({ id }) => id === "batch_2";
  const screen = terminal(box, "record --batch", { columns: 120 });
  await screen.sees("Sent 3 requests for anthropic:small as batch_2.");
  expect(await screen.sees("$0.0200 spent")).not.toContain("left");
  vendor.holds = () => false;
  await screen.sees("exit code 0");
});

test("other clients are called directly, at the full price", async () => {
  const { box, vendor } = await setUp("anthropic", { suite: { client: "groq", cases: casesOf(20) } });
  const { summary, stderr } = await box.json("record --batch");
  expect([vendor.sizes(), vendor.direct.length]).toEqual([[60], 20]);
  expect(summary.costUsd).toBeCloseTo(20 * CALL + 30 * CALL);
  expect(stderr).toContain('"groq" is called directly');
});

test("a 404 after a batch was taken, or for an unknown model, is no reason to pay the full price", async () => {
  const { box, vendor } = await setUp("anthropic");
  vendor.intercept = (method) => method === "POST" && vendor.batches.length > 0 && { status: 404 };
  expect((await box.json("record --batch")).first.message).toMatch(/not accepted.*404/);
  vendor.intercept = () => ({ status: 404, body: { error: { code: "model_not_found", message: "No such." } } });
  expect((await box.json("record --batch")).first.message).toMatch(/not accepted.*No such/);
  expect([vendor.direct, vendor.sizes()]).toEqual([[], [3]]);
});

test.each([
  ["openai", "https://api.openai.com/v1", "openai-responses", true],
  ["openai", "https://api.groq.com/openai/v1", "openai-chat", false],
  ["anthropic", "https://api.anthropic.com", "openai-chat", false],
  ["bedrock", "http://127.0.0.1", "anthropic", false],
  [undefined, "http://127.0.0.1", "gemini", false],
])("whether a batch is tried for %s at %s on %s", (vendor, endpoint, api, isTried) => {
  expect(mayHaveBatchApi({ vendor, endpoint, api })).toBe(isTried);
});

test("each judge of a panel gets its criteria together, once", async () => {
  const script = (request) => (request.criteria.length > 0 ? JOINT : echo(request));
  const models = ["anthropic:small", "anthropic:other"];
  const checks = ["A", "B", "C"].map((criterion) => ({ judge: { criterion, models } }));
  const suite = { judge: { together: true }, prompt: "Hi", expect: checks };
  const { box, vendor } = await setUp("anthropic", { script, suite });
  expect((await box.cli("record --batch")).code).toBe(0);
  expect(vendor.sizes()).toEqual([1, 1, 1]);
});

test("a batch that was sent before a client's sources changed does not serve after it", async () => {
  const { box, vendor } = await setUp("anthropic", {
    suite: { prompt: "Hi" },
    client: { sources: ["rules.txt"] },
    files: { "rules.txt": "Old" },
  });
  vendor.holds = () => true;
  await stopWhen(box, "record --batch", () => vendor.batches[0]?.polls, "SIGKILL");
  vendor.holds = () => false;
  box.write({ "rules.txt": "New" });
  expect([(await box.cli("record --batch")).code, vendor.sizes()]).toEqual([0, [1, 1]]);
});

test.each(["--budget 1", "--bail", "--watch"])("%s cannot be kept within a batch", async (flag) => {
  const { box, vendor } = await setUp("anthropic");
  expect([(await box.cli(`record --batch ${flag}`)).code, vendor.batches]).toEqual([2, []]);
});

describe("nothing is paid for twice", () => {
  const mixed = (more) => ({
    cases: [
      ...casesOf(2),
      { name: "direct", client: "groq", turns: [{ user: "One" }, { user: "Two" }], expect: [{ judge: "Polite" }] },
    ],
    ...more,
  });
  const asked = ({ requests }) => requests.map(({ body }) => JSON.stringify(body));
  const repeats = (standIn) => asked(standIn).length - new Set(asked(standIn)).size;

  test("a direct reply is on disk while the next one is slow", async () => {
    const script = (request) => (request.question === "Two" ? () => {} : echo(request));
    const { box, standIn } = await setUp("anthropic", { script, suite: mixed() });
    await stopWhen(box, "record --batch", () => standIn.requests.length === 2, "SIGKILL");
    expect(box.calls().map(({ reply }) => reply.text)).toEqual(["About One"]);
  });

  test("by two runs at once", async () => {
    const { box, standIn } = await setUp("anthropic", { suite: mixed() });
    const runs = await Promise.all([box.cli("record --batch"), box.cli("record --batch")]);
    expect([runs.map(({ code }) => code), standIn.requests.length]).toEqual([[0, 0], 11]);
  });

  test("by a suite that is renamed while its batch waits", async () => {
    const { box, vendor } = await setUp("anthropic");
    vendor.holds = () => true;
    await stopWhen(box, "record --batch", () => vendor.batches[0]?.polls, "SIGINT");
    box.write({ "prompts/b.test.yaml": box.read(SUITE) });
    box.remove(SUITE);
    vendor.holds = () => false;
    expect((await box.json("record --batch")).summary.passed).toBe(3);
    expect([vendor.sizes(), notesOf(box)]).toEqual([[3, 9], []]);
  });

  test("by --force after Ctrl-C, while the old recording stays whole", async () => {
    const script = (request) => (request.isJudge ? verdict(true) : `${echo(request)} ${request.number}`);
    const { box, vendor, standIn } = await setUp("anthropic", { script, suite: mixed() });
    await box.cli("record");
    const before = box.snapshots();
    standIn.requests.length = 0;
    vendor.holds = ({ id }) => id === "batch_2";
    await stopWhen(box, "record --batch --force", () => vendor.batches[1]?.polls, "SIGINT");
    expect((await box.json("run --mode replay")).summary.passed).toBe(3);
    vendor.holds = () => false;
    expect((await box.json("record --batch --force")).summary.passed).toBe(3);
    expect([standIn.requests.length, repeats(standIn)]).toEqual([11, 0]);
    for (const [path, text] of Object.entries(before)) expect(box.read(path)).not.toBe(text);
    await box.cli("record --batch --force");
    expect(standIn.requests).toHaveLength(22);
  });
});
