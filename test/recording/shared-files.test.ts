import { cpSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { canonical } from "../../src/core/json.js";
import { toLines } from "../../src/formats/stored-reply.js";
import { readShared, withoutShared, withShared } from "../../src/recording/format/shared-parts.js";
import { AGENT, agentProject, RULES, sharedFiles } from "../support/agent-project.js";
import { NO_KEY, SUITE, setUp } from "../support/project.js";

const SEEDED = { seed: 5, numRuns: 300 };
const odd = fc.constantFrom(
  "\n",
  "\r\n",
  "\r",
  "\0",
  "\ud83d",
  "\ude00",
  "\ufeff",
  '"',
  "\n<passage file=",
  "x".repeat(130),
);
const anyText = fc.string({ unit: fc.oneof(odd, fc.constantFrom("a", " ", "é")), maxLength: 12 });

test("any instructions and tools come back from their files as they went in", () => {
  const property = fc.property(anyText, fc.jsonValue(), (text, tools) => {
    const call = { request: { instructions: toLines(text), tools: JSON.parse(JSON.stringify([tools])) }, reply: {} };
    const disk = new Map();
    const cut = withoutShared(call, (part) => disk.set(part.name, Buffer.from(part.text).toString()));
    const read = withShared(JSON.parse(JSON.stringify(cut)), (name) => readShared(name, disk.get(name)));
    expect(canonical(read)).toBe(canonical(call));
  });
  fc.assert(property, SEEDED);
});

test("a long text is spelled for its key as JSON spells it, whatever was spelled before", () => {
  const property = fc.property(anyText, anyText, anyText, anyText, (before, start, end, after) => {
    const long = `${start}${"rule\n".repeat(250)}${end}`;
    for (const text of [long, before + long + after, long, long + long])
      expect(canonical(text)).toBe(JSON.stringify(text));
  });
  fc.assert(property, SEEDED);
});

test("instructions and tools are stored once, and an edited line shows once in the cache's diff", async () => {
  const { box } = await agentProject();
  expect(sharedFiles(box).map(([, text]) => text)).toEqual([`${RULES}\n`, expect.stringContaining('"name": "lookup"')]);
  box.edit(AGENT, "Rule 7.", "Rule seven.");
  await box.cli("record");
  box.git("add", "-A");
  const diff = box.git("diff", "--cached", "--", ".llm-cache");
  expect([diff.match(/Rule 7\./g), diff.match(/Rule seven\./g), sharedFiles(box).length]).toEqual([
    ["Rule 7."],
    ["Rule seven."],
    2,
  ]);
});

test("recording part of a suite keeps the old instructions for the rest, until the last of them is recorded", async () => {
  const { box } = await agentProject();
  box.edit(AGENT, "Rule 7.", "Rule seven.");
  await box.cli("record -t one");
  const partly = await box.json("run --mode replay");
  expect([partly.statuses, sharedFiles(box).length]).toEqual([["passed", "errored", "errored"], 3]);
  expect(partly.cases[1].message).toContain("- Rule 7.\n+ Rule seven.");
  await box.cli("run");
  expect(sharedFiles(box).length).toBe(2);
});

test("two shards on two machines give a whole cache, and prune removes what neither could", async () => {
  const { box } = await agentProject();
  box.edit(AGENT, "Rule 7.", "Rule seven.");
  cpSync(box.root, box.path("../other"), { recursive: true });
  await Promise.all([box.cli("record -t one"), box.cli("record -t t", { cwd: "../other" })]);
  box.git("-C", "../other", "add", "-A");
  for (const name of box
    .git("-C", "../other", "diff", "--cached", "--name-only", "--diff-filter=AM")
    .trim()
    .split("\n"))
    box.write({ [name]: box.read(`../other/${name}`) });
  expect(await box.cli("run --mode replay", NO_KEY)).toMatchObject({ code: 0, stderr: "" });
  expect((await box.cli("prune --check")).code).toBe(sharedFiles(box).length - 2);
  await box.cli("prune");
  expect(sharedFiles(box).length).toBe(2);
});

test.each([
  ["was never committed", (box, name) => box.remove(name)],
  ["was edited", (box, name) => box.edit(name, "Rule 7.", "Other.")],
])("a shared file that %s is no miss: a replay warns, and record writes it again with no call", async (_how, harm) => {
  const { box, standIn } = await agentProject();
  const [before, calls] = [box.snapshots(), standIn.count];
  harm(box, sharedFiles(box)[0][0]);
  const harmed = box.snapshots();
  expect(await box.cli("run")).toMatchObject({ code: 0, stderr: expect.stringContaining("is missing or was edited") });
  expect(box.snapshots()).toEqual(harmed);
  await box.cli("record");
  expect([box.snapshots(), standIn.count]).toEqual([before, calls]);
});

test("a checkout with other line ends still explains a miss by the one line", async () => {
  const { box } = await agentProject();
  box.write(Object.fromEntries(sharedFiles(box).map(([name, text]) => [name, text.replaceAll("\n", "\r\n")])));
  box.edit(AGENT, "Rule 7.", "Rule seven.");
  expect((await box.json("run --mode replay")).first.message).toContain("changed:\n- Rule 7.\n+ Rule seven.\nRun");
});

test("without its shared fingerprint, a call hits only if the sources are what they were", async () => {
  const files = Object.fromEntries([..."abcdefgh"].map((name) => [`src/${name}.txt`, name]));
  const { box } = await setUp({ client: { sources: ["src/*"] }, files });
  await box.cli("record");
  box.remove(".llm-cache/_shared/sources");
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
  box.write({ "src/a.txt": "changed" });
  expect((await box.json("run --mode replay")).first).toMatchObject({
    status: "errored",
    message: expect.stringContaining("_shared/sources/"),
  });
});

test("each question's passages stay in its own file, so the instructions before them are still shared", async () => {
  const files = { "docs/kettle.md": "Descale the kettle.", "docs/pan.md": "Oil the pan." };
  const { box } = await setUp({ files, config: { tools: { manual: { docs: { files: ["docs/*.md"] } } } } });
  box.write({
    [SUITE]: { instructions: RULES, tools: ["manual"], cases: [{ prompt: "Kettle?" }, { prompt: "Pan?" }] },
  });
  await box.cli("record");
  expect(Object.values(box.snapshots()).filter((text) => text.includes("Rule 7.")).length).toBe(1);
  expect(
    box
      .calls()
      .map(({ request }) => request.instructions.at(-2))
      .sort(),
  ).toEqual(Object.values(files));
});
