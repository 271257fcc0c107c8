import { SaxesParser } from "saxes";
import { expect, test } from "vitest";
import { CONFIG, setUp } from "../support/project.js";

test("what modules print stays out of a report on standard output", async () => {
  const { box, standIn } = await setUp({
    suite: { prompt: "Hi", use: ["tone"], expect: [{ custom: "./check.mjs" }] },
    files: {
      "prompts/check.mjs": 'export default () => { console.log("from check"); return true; };',
      "tone.mjs": 'process.stdout.write("from context\\n"); export default () => ({ instructions: "Be kind." });',
      "mine.mjs":
        'export default ({ write }) => { console.log("from reporter"); write("from write"); return () => {}; };',
    },
  });
  const config = {
    clients: { main: { endpoint: standIn.url, model: "m" } },
    contexts: { tone: { module: "./tone.mjs" } },
  };
  box.remove(CONFIG);
  box.write({ "llmtest.config.mjs": `console.log("from config"); export default ${JSON.stringify(config)};` });
  const { statuses, stderr } = await box.json("run --reporter ./mine.mjs");
  expect(statuses).toEqual(["passed"]);
  for (const source of ["config", "context", "check", "reporter", "write"]) expect(stderr).toContain(`from ${source}`);
  expect(JSON.parse((await box.cli("agents ls --json")).stdout)).toEqual([]);
  expect((await box.cli("run")).stdout).toContain("from check");
});

test("JUnit holds no CI command, and the same text", async () => {
  const reply = "one\n::error::two\n  :::stop\n##[error]x ###vso[task.complete] ##teamcity[message]\n--- group";
  const { box } = await setUp({ script: reply });
  const { stdout } = await box.cli("run --reporter junit");
  expect(stdout).not.toMatch(/::|##\w*\[|^--- /m);
  let text = "";
  const parser = new SaxesParser();
  parser.on("text", (piece) => {
    text += piece;
  });
  parser.write(stdout).close();
  expect(text).toContain(reply);
});
