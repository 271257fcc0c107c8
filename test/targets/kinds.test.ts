import { expect, test, vi } from "vitest";
import { loadProject } from "../../src/index.js";
import { CONFIG, Sandbox, SUITE } from "../support/project.js";

const heard = vi.hoisted(() => []);

// The one file, and the one line in the table.
vi.mock("../../src/targets/kinds.js", async (original) => {
  const { text } = await import("../../src/formats/shape.js");
  const parrot = {
    fields: { squawk: text },
    create: ({ squawk }) => ({
      fingerprint: () => ({ marks: { "(squawk)": squawk } }),
      connect: () => ({
        async reply(_model, { messages }) {
          heard.push(messages.at(-1).text);
          return { text: `${squawk} ${messages.at(-1).text}`, finish: "stop" };
        },
      }),
    }),
  };
  return { TARGET_KINDS: { ...(await original()).TARGET_KINDS, parrot } };
});

test("a new kind of target is configured, recorded, replayed and fingerprinted with no other change", async () => {
  const box = new Sandbox({
    [CONFIG]: { clients: { polly: { api: "parrot", squawk: "Rawk!" } } },
    [SUITE]: { prompt: "Hello", expect: [{ equals: "Rawk! Hello" }] },
  });
  const run = async (mode) => (await (await loadProject({ cwd: box.root, env: {} })).run({ mode })).cases[0];
  expect([(await run("auto")).status, (await run("replay")).status, heard]).toEqual(["passed", "passed", ["Hello"]]);
  box.edit(CONFIG, "Rawk!", "Eek!");
  expect((await run("replay")).message).toContain("the squawk changed");
  box.edit(CONFIG, "api: parrot", "endpoint: http://127.0.0.1:1");
  await expect(run("replay")).rejects.toThrow("squawk is for a client with api: parrot.");
});
