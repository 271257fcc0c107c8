import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { REPO } from "../support/project.js";

const RECIPES = join(REPO, "docs/recipes");
/** Majors that no longer run on Node 20, which GitHub has retired. */
const OLDEST_MAJORS = { checkout: 6, "setup-node": 6, "upload-artifact": 7, "download-artifact": 8 };

test.each(readdirSync(RECIPES).filter((name) => name.startsWith("github-")))("%s uses current actions", (name) => {
  const used = [...readFileSync(join(RECIPES, name), "utf8").matchAll(/uses: actions\/(\S+)@v(\d+)/g)];
  expect(used).not.toEqual([]);
  for (const [line, action, major] of used) expect(Number(major), line).toBeGreaterThanOrEqual(OLDEST_MAJORS[action]);
});
