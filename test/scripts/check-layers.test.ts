import { join } from "node:path";
import { expect, test } from "vitest";
import { REPO, Sandbox } from "../support/project.js";

const check = (files) => new Sandbox(files).spawn(process.execPath, [join(REPO, "scripts/check-layers.js")]).done;

test("the layer check refuses an import from above", async () => {
  const files = {
    "src/core/a.ts": 'import { run } from "../commands/run.js";',
    "src/commands/b.ts": 'import { a } from "../core/a.js";',
  };
  expect(await check(files)).toMatchObject({
    code: 1,
    stderr: "core/a.ts imports ../commands/run.js, from the higher layer commands.\n",
  });
});

test.each([
  ["types", 'import type { A } from "./a.js";'],
  ["a lazy import", 'export const load = () => import("./a.js");'],
])("the layer check refuses a circle that is closed by %s", async (_name, closing) => {
  const files = { "src/core/a.ts": 'import type { B } from "./b.js";', "src/core/b.ts": closing };
  expect(await check(files)).toMatchObject({
    code: 1,
    stderr: "These import in a circle: core/a > core/b > core/a.\n",
  });
});

test("the layer check lets only the index of recording/ be imported, and keeps targets out of it", async () => {
  const files = {
    "src/runner/a.ts": 'import { a } from "../recording/index.js";\nimport type { B } from "../recording/keep.js";',
    "src/recording/keep.ts": 'import type { C } from "./store.js";\nimport type { D } from "../targets/client.js";',
  };
  expect((await check(files)).stderr.split("\n").sort()).toEqual([
    "",
    "recording/keep.ts imports ../targets/client.js, from the higher layer targets.",
    "runner/a.ts imports ../recording/keep.js. Outside recording/, only its index.ts may be imported.",
  ]);
});
