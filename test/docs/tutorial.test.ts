import { expect, test } from "vitest";
import { until } from "../support/project.js";
import { blocksOf, follow, read, readersProject } from "./session.js";

const TUTORIAL = "docs/tutorial.md";
const GIT_IDENTITY = Object.fromEntries(
  ["AUTHOR", "COMMITTER"].flatMap((role) => [
    [`GIT_${role}_NAME`, "llmtest"],
    [`GIT_${role}_EMAIL`, "llmtest@example.com"],
  ]),
);

/** Starts the practice model with the tutorial's own command. */
function startPracticeModel(box, port) {
  const { text } = blocksOf(TUTORIAL).find(({ text }) => text.includes("practice-model.js"));
  return box.spawn(process.execPath, [text.trim().split(" ")[1], port]);
}

async function withPracticeModel() {
  const box = readersProject(GIT_IDENTITY);
  box.write({ ".gitignore": "node_modules\n", "package.json": {}, "package-lock.json": {} });
  box.git("init", "-q");
  const model = startPracticeModel(box, "0");
  const [url, port] = await until(() => /http:\S+:(\d+)\/v1/.exec(model.stdout));
  return { box, url, port };
}

test("the tutorial prints what it shows", async () => {
  const { box, url } = await withPracticeModel();
  await follow(TUTORIAL, box, (text) => text.replace("http://127.0.0.1:8484/v1", url));
});

test("the package includes the practice model", () => {
  expect(JSON.parse(read("package.json")).files).toContain("examples/practice-model.js");
});

test("the README's loop prints what it shows", async () => {
  const { box, url } = await withPracticeModel();
  expect((await box.cli(`init --endpoint ${url}`)).code).toBe(0);
  await follow("README.md", box);
});

test("the practice model judges several criteria at once, and fails one that it does not know", async () => {
  const { box, url } = await withPracticeModel();
  await box.cli(`init --endpoint ${url}`);
  const criteria = ["Does it apologise?", "Does it avoid a refund?", "Is it in French?"];
  const suite = { instructions: "Be kind.", prompt: "Hi", expect: criteria.map((judge) => ({ judge })) };
  box.write({ "prompts/support.test.yaml": { ...suite, judge: { together: true } } });
  const { first, summary } = await box.json("record");
  expect([first.checks.map(({ status }) => status), summary.liveCalls]).toEqual([["passed", "failed", "failed"], 2]);
});

test("the practice model refuses a bad request, and says what to do about a port that is taken", async () => {
  const { box, url, port } = await withPracticeModel();
  expect((await fetch(`${url}/chat/completions`, { method: "POST", body: "{" })).status).toBe(400);
  expect((await fetch(`${url}/embeddings`, { method: "POST", body: "{}" })).status).toBe(404);
  expect(await startPracticeModel(box, port).done).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("another port"),
  });
});
