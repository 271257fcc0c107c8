import { expect, test } from "vitest";
import { CONFIG, SUITE, setUp, until } from "../support/project.js";
import { hasTmux, terminal } from "../support/terminal.js";

const AGENT = "helper.agent.md";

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
