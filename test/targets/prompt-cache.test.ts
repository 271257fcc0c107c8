import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { APIS, NO_KEY, provider, SUITE, setUp, verdict } from "../support/project.js";
import { connect } from "../support/wire.js";

const INSTRUCTIONS = "Help with parcels, and keep to the rules of the shop. ".repeat(160).trim();
const cases = (count) => Array.from({ length: count }, (_unused, index) => ({ prompt: `Where is parcel ${index}?` }));
const suiteOf = (count, more = {}) => ({ instructions: INSTRUCTIONS, cases: cases(count), ...more });
const judged = (...criteria) => ({ expect: criteria.map((judge) => ({ judge })) });
const marksIn = ({ body }) => JSON.stringify(body).split('"cache_control"').length - 1;
const usual = (request) => (request.isJudge ? verdict(true) : "It is on its way.");
const CLAUDE = { api: "anthropic" };
const refusal = { status: 400, body: { error: { message: "Not accepted." } } };

/** Holds each first call of a kind for a while, and notes how many of its kind arrived meanwhile. */
function slowAtFirst(first = usual) {
  const arrived = { answers: 0, verdicts: 0 };
  const beside = {};
  async function script(request) {
    const kind = request.isJudge ? "verdicts" : "answers";
    if (arrived[kind]++ > 0) return usual(request);
    await sleep(500);
    beside[kind] = arrived[kind] - 1;
    return first(request);
  }
  return { script, beside };
}

test("marks end the start that cases share, and the reply that criteria share", async () => {
  const suite = suiteOf(3, judged("Kind?", "Short?"));
  const { box, standIn } = await setUp({ client: CLAUDE, suite });
  expect((await box.json("record")).statuses).toEqual(["passed", "passed", "passed"]);
  for (const { body } of standIn.requests.filter(({ isJudge }) => !isJudge))
    expect(body.system).toEqual([{ type: "text", text: INSTRUCTIONS, cache_control: { type: "ephemeral" } }]);
  const asked = standIn.requests.filter(({ isJudge }) => isJudge);
  expect(asked.map(marksIn)).toEqual([2, 2, 2, 2, 2, 2]);
  const blocks = asked.map(({ body }) => body.messages[0].content.map(({ text }) => text));
  expect([0, 1, 2].map((at) => new Set(blocks.map((each) => each[at])).size)).toEqual([1, 3, 2]);
  expect(blocks[0][0].endsWith(INSTRUCTIONS)).toBe(true);
  expect(blocks[0][1]).toMatch(/<\/reply>$/);
});

test.each([
  ["one case with one criterion", { suite: suiteOf(1, judged("Kind?")) }],
  ["a short prompt", { suite: suiteOf(3, { ...judged("Kind?", "Short?"), instructions: "Help." }) }],
  [
    "instructions that differ by case",
    { suite: { cases: cases(3).map((each) => ({ ...each, instructions: `${INSTRUCTIONS} ${each.prompt}` })) } },
  ],
  ["promptCache: false", { suite: suiteOf(3, judged("Kind?", "Short?")), config: { promptCache: false } }],
  ["promptCache: false on the client", { suite: suiteOf(3), client: { ...CLAUDE, promptCache: false } }],
  ["another protocol", { suite: suiteOf(3), client: {} }],
])("nothing is marked for %s", async (_name, setting) => {
  const { box, standIn } = await setUp({ client: CLAUDE, ...setting });
  expect((await box.cli("record")).code).toBe(0);
  expect(new Set(standIn.requests.map(marksIn))).toEqual(new Set([0]));
});

test("one new case with one criterion, among recorded ones, pays for no cache entry", async () => {
  const { box, standIn } = await setUp({ client: CLAUDE, suite: suiteOf(4, judged("Kind?")) });
  await box.cli("record");
  const all = cases(5);
  box.write({ [SUITE]: suiteOf(0, { ...judged("Kind?"), cases: [all[4], ...all.slice(0, 4)] }) });
  standIn.requests.length = 0;
  await box.cli("record");
  expect(standIn.requests.map(marksIn)).toEqual([0, 0]);
});

test("cases that run one by one are marked from the first, and replay with the cache turned off", async () => {
  const { box, standIn } = await setUp({ client: { ...CLAUDE, concurrency: 1 }, suite: suiteOf(2, judged("Kind?")) });
  await box.cli("record");
  expect(standIn.requests.map(marksIn)).toEqual([1, 1, 1, 1]);
  box.edit("llmtest.config.yaml", "clients:", "promptCache: false\nclients:");
  expect((await box.json("run", NO_KEY)).summary).toMatchObject({ passed: 2, replayedCalls: 4 });
});

test("tools without instructions are marked at the last of them", async () => {
  const tool = { description: INSTRUCTIONS, returns: "Done." };
  const { box, standIn } = await setUp({ client: CLAUDE, suite: { tools: { a: tool, b: tool }, cases: cases(2) } });
  await box.cli("record");
  expect(standIn.requests[0].body.tools.map((each) => "cache_control" in each)).toEqual([false, true]);
});

test.each(["anthropic", "gemini"])("a case's files follow the agent's instructions for a judge on %s", async (api) => {
  const suite = suiteOf(2, { ...judged("Kind?"), image: "a.png" });
  const png = Buffer.from("89504e470d0a1a0a0000000d49484452", "hex");
  const { box, standIn } = await setUp({ client: { api }, suite, files: { "prompts/a.png": png } });
  await box.cli("record");
  const sent = JSON.stringify(standIn.requests.find(({ isJudge }) => isJudge).body);
  expect(sent.indexOf(png.toString("base64"))).toBeGreaterThan(sent.indexOf(INSTRUCTIONS));
});

test("a server that refuses the marks is asked again without them, and gets no more", async () => {
  const script = (request) => (marksIn(request) > 0 ? refusal : usual(request));
  const { box, standIn } = await setUp({ script, client: CLAUDE, suite: suiteOf(3) });
  const { summary, stderr } = await box.json("record");
  expect(summary).toMatchObject({ passed: 3, liveCalls: 3 });
  expect(standIn.requests.map(marksIn)).toEqual([1, 0, 0, 0]);
  expect(stderr).toContain("refused cache marks");
});

test.each(APIS)("one call warms the cache before the others start, on %s", async (api) => {
  const { script, beside } = slowAtFirst();
  const { box } = await setUp({ script, client: { api }, suite: suiteOf(4, judged("Kind?")) });
  expect((await box.json("record")).summary.passed).toBe(4);
  expect(beside).toEqual({ answers: 0, verdicts: 0 });
});

test("no call waits with promptCache: false", async () => {
  let open = () => {};
  const allHere = new Promise((resolve) => {
    open = resolve;
  });
  const script = ({ number }) => {
    if (number === 3) open();
    return allHere.then(() => "Here.");
  };
  const { box } = await setUp({
    script,
    client: { timeout: "10s" },
    config: { promptCache: false },
    suite: suiteOf(3),
  });
  expect((await box.json("record")).summary.passed).toBe(3);
});

test("a warming call that fails lets the others go", async () => {
  const { box } = await setUp({ script: slowAtFirst(() => refusal).script, suite: suiteOf(4) });
  expect((await box.json("record")).summary).toMatchObject({ passed: 3, errored: 1 });
});

test("a warming call that is aborted lets the others go, and one that waits can be aborted", async () => {
  const [leader, follower] = [new AbortController(), new AbortController()];
  const standIn = await provider(({ number }) => (number === 1 ? () => follower.abort() : "Here."));
  const { gateway } = connect(standIn.url);
  const request = { instructions: INSTRUCTIONS, messages: [{ role: "user", text: "Hi" }] };
  const ask = (signal) => gateway.reply({ client: "main", model: "m" }, request, { reuse: {}, signal });
  const calls = [ask(leader.signal), ask(follower.signal).finally(() => leader.abort()), ask()];
  expect((await Promise.allSettled(calls)).map(({ status }) => status)).toEqual(["rejected", "rejected", "fulfilled"]);
  expect(standIn.count).toBe(2);
});

test("reads and writes are priced as such, and each summary says what they saved", async () => {
  const script = ({ number }) => ({
    text: "Here.",
    usage: { input: 10_000, output: 0, [number % 3 === 1 ? "cacheWrite" : "cacheRead"]: 10_000 },
  });
  const client = { ...CLAUDE, model: "claude-test" };
  const { box } = await setUp({
    script,
    client,
    config: { prices: { "claude-test": { input: 10 } } },
    suite: suiteOf(3),
  });
  const { summary, stdout } = await box.json("record --shard 1/1");
  expect(summary).toMatchObject({ costUsd: 0.145, cachedTokens: 20_000, cacheSavedUsd: 0.155 });
  box.write({ "report.json": stdout });
  expect((await box.json("merge report.json")).summary.cacheSavedUsd).toBe(0.155);
  for (const reporter of [[], ["--reporter", "markdown"]]) {
    const { stdout: said } = await box.cli(["record", "--force", ...reporter]);
    expect(said).toMatch(/\$0\.1\d saved by prompt caching/);
    if (reporter.length === 0) expect(said).toContain("20,000 from a prompt cache");
  }
  expect((await box.json()).summary).not.toHaveProperty("cacheSavedUsd");
});

test("the price table prices cached tokens, and without a price the saving is unknown", async () => {
  const script = () => ({ text: "Here.", usage: { input: 10_000, output: 0, cacheRead: 10_000 } });
  const listed = await setUp({ script, client: { ...CLAUDE, model: "claude-haiku-4-5" } });
  expect((await listed.box.json("record")).summary).toMatchObject({ costUsd: 0.001, cacheSavedUsd: 0.009 });
  const { box } = await setUp({ script });
  expect((await box.json("record")).summary).toMatchObject({ cachedTokens: 10_000, cacheSavedUsd: null });
});

test("retrieved passages follow the mark, and reach a judge that is not shown the instructions", async () => {
  const files = {
    "prompts/help/late.md": "A late parcel is traced.",
    "prompts/help/refund.md": "A refund takes a week.",
  };
  const suite = suiteOf(0, {
    ...judged("Kind?"),
    tools: { help: { docs: { files: ["help/*.md"] } } },
    cases: [{ prompt: "Is a late parcel traced?" }, { prompt: "Refund?" }],
  });
  const { box, standIn } = await setUp({ client: CLAUDE, suite, files });
  const sentBy = async () => {
    standIn.requests.length = 0;
    expect((await box.json("record")).statuses).toEqual(["passed", "passed"]);
    return standIn.requests;
  };
  const firstBlocks = (await sentBy()).map(
    ({ body, isJudge }) => (isJudge ? body.messages[0].content : body.system)[0],
  );
  expect(firstBlocks.map((block) => "cache_control" in block && block.text.endsWith(INSTRUCTIONS))).toEqual([
    true,
    true,
    true,
    true,
  ]);

  box.write({ [SUITE]: { ...suite, judge: { instructions: false } } });
  const shown = (await sentBy()).map(({ question }) => question).join();
  expect(shown).toContain("A refund takes a week.");
  expect(shown).not.toContain(INSTRUCTIONS);
});
