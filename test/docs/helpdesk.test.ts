import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { provider, REPO, Sandbox, until, verdict } from "../support/project.js";
import { TEST_PYTHON } from "../support/python.js";

function copyOfExample() {
  const box = new Sandbox();
  cpSync(join(REPO, "examples/helpdesk"), box.root, { recursive: true });
  return box;
}

const pytest = (box, options) => box.cli(["proxy", "--", TEST_PYTHON, "-m", "pytest", "-q"], options);

test("the help desk's suite replays with no application and no model", async () => {
  expect((await copyOfExample().json("run --mode replay")).statuses).toEqual(["passed", "passed", "passed"]);
});

test.skipIf(!TEST_PYTHON)("its own tests replay with no model", async () => {
  expect((await pytest(copyOfExample())).all).toMatch(/3 passed[\s\S]*4 replayed, 0 live\n/);
});

test.skipIf(!TEST_PYTHON)(
  "it records both ways, replays once all is stopped, and misses when an article changes",
  async () => {
    const model = await provider(({ isJudge, system }) => (isJudge ? verdict(true) : system));
    const box = copyOfExample();
    box.remove(".llm-cache");
    const flask = box.spawn(TEST_PYTHON, ["-m", "flask", "run", "--port", "0"], {
      env: { OPENAI_BASE_URL: model.url, OPENAI_API_KEY: "none" },
    });
    const address = await until(() => /Running on (http:\S+)/.exec(flask.all)?.[1]);
    const env = { HELPDESK_URL: address, LOCAL_MODEL_URL: model.url };
    const codes = async (command, options) => [
      (await box.cli(command, options)).code,
      (await pytest(box, options)).code,
    ];
    expect(await codes("record", { env })).toEqual([0, 0]);
    expect(model.count).toBe(8);

    model.stop();
    flask.child.kill();
    await flask.done;
    expect(await codes("run --mode replay")).toEqual([0, 0]);
    box.edit("articles/delivery.md", "3 working", "3 or 4 working");
    expect(await codes("run --mode replay")).toEqual([1, 1]);
  },
);
