import { expect, test } from "vitest";
import { CONFIG, NO_KEY, SUITE, setUp, until } from "../support/project.js";
import { hasTmux, terminal } from "../support/terminal.js";

const AGENT = "helper.agent.md";
const chatting = () =>
  setUp({
    script: ({ system, question, body }) =>
      question.includes("day") && body.messages.at(-1).role === "user"
        ? { toolCalls: [{ name: "date" }] }
        : `${system} Heard ${question}`,
    suite: null,
    files: { [AGENT]: "---\ntools: [date]\n---\nBe brief." },
    config: { tools: { date: { returns: "2031-05-04" } } },
  });

test.skipIf(!hasTmux)(
  "chat streams, shows tool calls, follows an edit, and saves a case that replays at once",
  async () => {
    const { box, standIn } = await chatting();
    const screen = terminal(box, "chat helper");
    await screen.sees("Talking to helper");
    await screen.type("What day is it?");
    expect(await screen.sees("Be brief. Heard What day")).toContain('date({}) → "2031-05-04"');
    box.edit(AGENT, "brief", "kind");
    await screen.type("Say {{this}}");
    expect(await screen.sees("Be kind. Heard Say {{this}}")).toContain("Reloaded the agent.");
    await screen.type("/save small talk");
    await screen.sees("Saved prompts/small-talk.test.yaml");
    screen.press("C-c");
    await screen.sees("exit code 0");
    expect(standIn.requests.at(-1)).toMatchObject({
      questions: ["What day is it?", "Say {{this}}"],
      body: { stream: true },
    });
    expect((await box.json("run", NO_KEY)).first).toMatchObject({
      name: "small talk",
      status: "passed",
      output: "Be kind. Heard Say {{this}}",
    });
  },
);

test("chat reads lines from a pipe, goes on after an error, and saves every turn", async () => {
  const { box, standIn } = await chatting();
  const { script } = standIn;
  standIn.script = (request) => (request.question === "Fail" ? { status: 500, body: {} } : script(request));
  const { code, stdout } = await box.cli("chat helper --model main:other", {
    input: "Hello\nFail\nWhich day?\n/save\n/save\n",
  });
  expect([code, stdout]).toEqual([1, expect.stringContaining("answered 500")]);
  const run = await box.json("run", NO_KEY);
  expect(run.cases).toMatchObject(Array(2).fill({ status: "passed", model: "main:other", calls: { replayed: 3 } }));
  expect((await box.cli("chat helper", NO_KEY)).code).toBe(2);
});

test("--watch runs only what a change affects, outlives a half-saved file, and spends nothing", async () => {
  const files = {
    [AGENT]: "Be brief.",
    "prompts/b.test.yaml": { agent: "helper", use: ["tone"], prompt: "Hi" },
    "prompts/c.test.yaml": { prompt: "{{text}}", cases: "t.csv", expect: [{ custom: "./check.js" }] },
    "prompts/t.csv": "text\nrow one\n",
    "prompts/check.js": 'import { limit } from "./limit.js"; export default (text) => text.length < limit;',
    "prompts/limit.js": "export const limit = 100;",
  };
  const { box, standIn } = await setUp({
    files,
    config: { contexts: { tone: { instructions: "Warm" } } },
    suite: { cases: [{ prompt: "one" }, { prompt: "two", expect: [{ contains: "Hello" }] }] },
  });
  await box.cli("record");
  const running = box.start("run --watch");
  let waits = 0;
  async function after(change) {
    const start = running.stdout.length;
    change();
    waits++;
    await until(() => running.stderr.split("Watching for changes").length > waits);
    return running.stdout
      .slice(start)
      .split("── ")[0]
      .match(/(?<=^ {3})[✓✗!] .*/gm);
  }
  expect(await after(() => {})).toHaveLength(4);
  expect(await after(() => box.edit(SUITE, "Hello", "Bye"))).toEqual(["✗ two"]);
  expect(await after(() => box.edit(AGENT, "brief", "kind"))).toEqual(["! b"]);
  expect(await after(() => box.edit(CONFIG, "Warm", "Cold"))).toEqual(["! b"]);
  expect(await after(() => box.edit("prompts/limit.js", "100", "1"))).toEqual(["✗ row one"]);
  expect(await after(() => box.edit("prompts/t.csv", "one\n", "one\nrow two\n"))).toEqual(["! row two"]);
  expect(await after(() => box.edit(SUITE, "Bye", "[Bye"))).toBeNull();
  expect(running.stderr).toMatch(/a\.test\.yaml:\d+: Invalid YAML/);
  expect(await after(() => box.edit(SUITE, "[Bye", "Hello"))).toEqual(["✓ two"]);
  running.child.kill("SIGINT");
  expect([(await running.done).code, standIn.count]).toEqual([130, 4]);
});

test.skipIf(!hasTmux)("in watch mode, r records what is missing and q leaves", async () => {
  const { box, standIn } = await setUp();
  const screen = terminal(box, "run --watch");
  await screen.sees("r records what is missing");
  expect(standIn.count).toBe(0);
  screen.press("r");
  await screen.sees("0 replayed, 1 live");
  screen.press("q");
  await screen.sees("exit code 0");
});
