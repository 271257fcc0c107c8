import { expect, test } from "vitest";
import { CONFIG, SUITE, setUp } from "../support/project.js";
import { seeded } from "../support/wire.js";

const one = { name: "one", prompt: "1", expect: [{ contains: "Bye" }] };
const two = { name: "two", prompt: "2", expect: [{ contains: "Hello" }] };

async function committed(suite, files) {
  const { box } = await setUp({ suite, files });
  await box.cli("record");
  box.commit();
  const changes = async (files, args = "") => {
    box.write(files);
    return (await box.json(`run --base HEAD ${args}`.trim())).base.testChanges;
  };
  return { box, changes };
}

test("--base says how a red run was made green, in every report and after a merge of shards", async () => {
  const { box, changes } = await committed({ gate: { passRate: 0.9 }, cases: [one, two] });
  const sentences = [
    'The checks changed in 1 case of a: "one".',
    "The pass rate gate of a was lowered from 90% to 40%.",
  ];
  expect(await changes({})).toBeUndefined();
  expect(await changes({ [SUITE]: { gate: { passRate: 0.4 }, cases: [{ ...one, expect: two.expect }, two] } })).toEqual(
    sentences,
  );
  for (const reporter of ["plain", "markdown", "github", "junit", "html"])
    expect((await box.cli(`run --base HEAD --reporter ${reporter}`)).stdout, reporter).toContain("was lowered from 90");
  for (const shard of [1, 2]) await box.cli(`run --base HEAD --shard ${shard}/2 --reporter json=${shard}.json`);
  expect((await box.json("merge 1.json 2.json")).base.testChanges).toEqual(sentences);
});

test("--base names the other ways of letting a case off, and says nothing of a stricter gate or a new case", async () => {
  const { changes } = await committed({ cases: [one, two] });
  const after = (suite) => changes({ [SUITE]: { cases: [one, two], ...suite } });
  expect(await after({ cases: [{ ...one, skip: true }, two] })).toEqual(['skip was added to 1 case of a: "one".']);
  expect(await after({ cases: [{ ...one, knownFailure: "Later" }, two] })).toEqual([
    'knownFailure was added to 1 case of a: "one".',
  ]);
  expect(await after({ gate: { passRate: 0.5 } })).toEqual([expect.stringContaining("is new: 50% is enough")]);
  expect(await after({ minScore: 0.1 })).toEqual([expect.stringContaining("changed in 2 cases")]);
  expect(await after({ gate: { passRate: 1 }, cases: [{ prompt: "new" }, two, one] })).toBeUndefined();
});

test("--base sees an edit of a check's own file", async () => {
  const { changes } = await committed(
    { prompt: "Hi", expect: [{ custom: "./check.mjs" }] },
    { "prompts/check.mjs": "export default () => false;" },
  );
  expect(await changes({ "prompts/check.mjs": "export default () => true;" })).toEqual([
    'The checks changed in 1 case of a: "a".',
  ]);
});

test("--base sees an edit of a skill's assertions", async () => {
  const evals = (text) => ({
    "skills/greet/evals/evals.json": { evals: [{ id: 1, prompt: "Hi", assertions: [text] }] },
  });
  const { box } = await setUp({
    files: {
      "skills/greet/SKILL.md": "---\nname: greet\ndescription: Greets.\n---\nGreet.\n",
      ...evals("It greets by name."),
    },
  });
  box.commit();
  box.write(evals("It says something."));
  expect((await box.json("run skills --base HEAD")).base.testChanges).toEqual([
    expect.stringContaining("The checks changed in 1 case"),
  ]);
});

test.each([1, 2, 3, 4])(
  "seed %i: in a shuffled table, exactly the rows whose expected value was edited are counted",
  async (seed) => {
    const random = seeded(seed * 32_452_843);
    const rows = Array.from({ length: 8 }, (_unused, index) => ({
      q: `q${index}`,
      wanted: "Hello",
      isEdited: index === 0 || random() < 0.4,
    }));
    const table = (list) => ({ "data/a.csv": `q,wanted\n${list.map(({ q, wanted }) => `${q},${wanted}\n`).join("")}` });
    const { changes } = await committed(
      { prompt: "{{q}}", expect: [{ contains: "{{wanted}}" }], cases: "../data/a.csv" },
      table(rows),
    );
    const edited = rows
      .map((row) => ({ ...row, wanted: row.isEdited ? "there" : row.wanted }))
      .sort(() => random() - 0.5);
    expect(await changes(table(edited))).toEqual([
      expect.stringContaining(`changed in ${rows.filter(({ isEdited }) => isEdited).length} case`),
    ]);
  },
);

test("--base follows a renamed suite, and names what was deleted", async () => {
  const variants = { x: {}, y: { instructions: "Y" } };
  const { box, changes } = await committed(
    { samples: 2, variants, cases: [one, two] },
    { "prompts/b.test.yaml": { prompt: "Other" } },
  );
  box.remove(SUITE);
  box.remove("prompts/b.test.yaml");
  box.edit(CONFIG, "main:large", "main:soft");
  expect(await changes({ "prompts/z.test.yaml": { variants: { x: {} }, cases: [two] } })).toEqual([
    "judge: changed in the config.",
    'This change deletes 1 case of z: "one".',
    'samples was lowered in 1 case of z: "two".',
    'The variant "y" of z was deleted.',
    "The suite b was deleted or renamed.",
  ]);
});

test("--base sees an edit of a file that a check imports or reads", async () => {
  const files = {
    "prompts/check.mjs": 'export { default } from "./inner.mjs";',
    "prompts/inner.mjs": "export default () => false;",
    "prompts/want.txt": "Bye",
  };
  const cases = [
    { ...one, expect: [{ custom: "./check.mjs" }] },
    { ...two, expect: [{ contains: '{{ "want.txt" | read }}' }] },
  ];
  const { changes } = await committed({ cases }, files);
  expect(await changes({ "prompts/inner.mjs": "export default () => true;", "prompts/want.txt": "Hello" })).toEqual([
    'The checks changed in 2 cases of a: "one", "two".',
  ]);
});
