import fc from "fast-check";
import { expect, test } from "vitest";
import { AnswerCache } from "../../src/tools/docs/answer-cache.js";
import { chooseChunking, chunkText } from "../../src/tools/docs/chunks.js";
import { NO_KEY, setUp, verdict } from "../support/project.js";
import { openTools } from "../support/tools.js";

const FILES = {
  "docs/cats.md": "# Cats\n\nCats purr and chase mice.",
  "docs/dogs.md": "# Dogs\n\nDogs bark and fetch sticks.",
  "docs/fish.md": "# Fish\n\nFish swim.",
};
const asking = (docs, suite, script) =>
  setUp({
    script,
    files: FILES,
    config: {
      tools: { pets: { docs: { files: ["docs/*.md"], topK: 1, ...docs } } },
      agents: { vet: { tools: ["pets"] } },
    },
    suite: { agent: "vet", ...suite },
  });

test("chunks keep to their size, and lose no word", () => {
  const text = fc
    .array(fc.constantFrom("word ", "End. ", "\n", "\n\n", "\n# Head\n", "🦊", "x".repeat(70)), { size: "large" })
    .map((parts) => parts.join(""));
  const property = fc.property(
    text,
    fc.integer({ min: 2, max: 300 }),
    fc.nat(100),
    (source, chunkSize, chunkOverlap) => {
      for (const chunk of chunkText(source, chooseChunking(0, { chunkSize, chunkOverlap })))
        expect(chunk.length <= chunkSize && chunk.isWellFormed() && source.includes(chunk)).toBe(true);
      expect(chunkText(source, { size: chunkSize, overlap: 0 }).join("").replace(/\s/g, "")).toBe(
        source.replace(/\s/g, ""),
      );
    },
  );
  fc.assert(property, { seed: 2, numRuns: 200 });
});

test("chunks end at headings and sentences, and adapt within bounds", () => {
  expect(
    chunkText("# A\nFirst part here.\n# B\nOne sentence here. Another sentence follows it.", { size: 40, overlap: 10 }),
  ).toEqual(["# A\nFirst part here.", "# B\nOne sentence here.", "here. Another sentence follows it."]);
  expect([100, 50_000, 5e6].map((length) => chooseChunking(length, { targetChunks: 100, chunkOverlap: 500 }))).toEqual([
    { size: 200, overlap: 50 },
    { size: 500, overlap: 125 },
    { size: 4000, overlap: 500 },
  ]);
});

test("the best chunks go into the request and the report, and the three checks read them", async () => {
  const script = ({ isJudge, question }) =>
    isJudge ? verdict(false) : question.includes("bark") ? "They do." : "[NO_ANSWER]";
  const checks = [
    { retrieved: "dogs.md" },
    { retrieved: "fetch sticks" },
    { retrieved: "cats.md" },
    { noAnswer: false },
    { grounded: true },
  ];
  const cases = [
    { prompt: "Do dogs bark?", expect: checks },
    { prompt: "Parrots?", expect: [{ noAnswer: true }] },
  ];
  const { box, standIn } = await asking({ url: "https://example.com/pets" }, { cases }, script);
  const run = await box.json();
  expect(run.first.checks.map(({ status }) => status)).toEqual(["passed", "passed", "failed", "passed", "failed"]);
  expect(run.first.chunks).toEqual([{ file: "docs/dogs.md", text: FILES["docs/dogs.md"], score: expect.any(Number) }]);
  expect(run.cases[1]).toMatchObject({ status: "passed", noAnswer: { url: "https://example.com/pets" } });
  expect(standIn.requests.find(({ isJudge }) => isJudge).question).toContain("<reference>\n[docs/dogs.md]");
});

test("embeddings are stored once for the project, and an edit embeds only what changed", async () => {
  const { box, standIn } = await asking(
    { embeddings: "main:embed" },
    { cases: [{ prompt: "cats purr", expect: [{ retrieved: "cats.md" }] }, { prompt: "dogs bark" }] },
  );
  const embedded = () =>
    standIn.requests
      .splice(0)
      .filter(({ api }) => api === "embeddings")
      .flatMap(({ body }) => body.input);
  await box.cli();
  expect(embedded()).toHaveLength(5);
  box.edit("docs/fish.md", "swim", "dive");
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["skipped", "skipped"]);
  await box.cli();
  expect(embedded()).toEqual(["# Fish\n\nFish dive."]);
  await box.cli("prune");
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["passed", "passed"]);
});

test("search: false sends the whole text, and the token budget bounds the rest", async () => {
  const retrieve = async (docs) =>
    (
      await (
        await (await openTools({ docs: { files: ["docs/*.md"], ...docs } }, FILES)).open()
      ).retrieve("cats and dogs")
    ).chunks;
  expect((await retrieve({ search: false })).map(({ text }) => text)).toEqual(Object.values(FILES));
  expect([(await retrieve({})).length, (await retrieve({ maxContextTokens: 10 })).length]).toEqual([2, 1]);
  await expect(retrieve({ search: false, maxContextTokens: 10 })).rejects.toThrow(/maxContextTokens/);
});

test.each([
  ["none/*.md", /No document matches/],
  ["empty.md", /are empty/],
])("%s gives a typed error", async (pattern, message) => {
  await expect(openTools({ docs: { files: [pattern] } }, { "empty.md": "\n" })).rejects.toMatchObject({
    name: "DocumentsError",
    message: expect.stringMatching(message),
  });
});

test("the answer cache forgets the least recently used, and reuses only where question and chunks agree", () => {
  const cache = new AnswerCache({ size: 2, similar: { cosine: 0.9, overlap: 0.6 } });
  const asked = (question, vector, files = "ab", setting = "") => ({
    setting,
    question,
    vector: Float32Array.from(vector),
    chunks: [...files].map((file) => ({ file, text: "" })),
  });
  cache.keep(asked("one", [1, 0]), 1);
  cache.keep(asked("two", [0, 1]), 2);
  expect(cache.find(asked("one", [1, 0]))).toEqual({ answer: 1, reused: "same" });
  cache.keep(asked("three", [-1, 0]), 3);
  expect(cache.find(asked("uno", [1, 0.1], "abc"))).toEqual({ answer: 1, reused: "similar" });
  for (const other of [asked("two", [0, 1]), asked("uno", [1, 0.1], "ac"), asked("one", [1, 0], "ab", "other")])
    expect(cache.find(other)).toBeUndefined();
});

test("chat reuses an answer and says so; a test never does", async () => {
  const { box, standIn } = await asking({}, { prompt: "Do cats purr?", cases: [{ name: "a" }, { name: "b" }] });
  expect((await box.cli("chat vet", { input: "Do cats purr?\n/reset\nDo cats purr?\n" })).stdout).toContain(
    "Reused the answer to the same question",
  );
  expect(standIn.count).toBe(1);
  expect((await box.json("record --force")).summary.liveCalls).toBe(2);
});
