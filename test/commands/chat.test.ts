import { expect, test } from "vitest";
import { NO_KEY, setUp } from "../support/project.js";
import { hasTmux, terminal } from "../support/terminal.js";

const AGENT = "helper.agent.md";
const chatting = () =>
  setUp({
    script: ({ system, question, body }) =>
      question.includes("day") && body.messages.at(-1).role === "user"
        ? { toolCalls: [{ name: "date" }] }
        : `${system} Heard ${question}`,
    suite: null,
    files: { [AGENT]: "---\ntools: [date]\n---\nBe brief." },
    config: { tools: { date: { returns: "2031-05-04" } } },
  });

test.skipIf(!hasTmux)(
  "chat streams, shows tool calls, follows an edit, and saves a case that replays at once",
  async () => {
    const { box, standIn } = await chatting();
    const screen = terminal(box, "chat helper");
    await screen.sees("Talking to helper");
    await screen.type("What day is it?");
    expect(await screen.sees("Be brief. Heard What day")).toContain('date({}) → "2031-05-04"');
    box.edit(AGENT, "brief", "kind");
    await screen.type("Say {{this}}");
    expect(await screen.sees("Be kind. Heard Say {{this}}")).toContain("Reloaded the agent.");
    await screen.type("/save small talk");
    await screen.sees("Saved prompts/small-talk.test.yaml");
    screen.press("C-c");
    await screen.sees("exit code 0");
    expect(standIn.requests.at(-1)).toMatchObject({
      questions: ["What day is it?", "Say {{this}}"],
      body: { stream: true },
    });
    expect((await box.json("run", NO_KEY)).first).toMatchObject({
      name: "small talk",
      status: "passed",
      output: "Be kind. Heard Say {{this}}",
    });
  },
);

test("chat reads lines from a pipe, goes on after an error, and saves every turn", async () => {
  const { box, standIn } = await chatting();
  const { script } = standIn;
  standIn.script = (request) => (request.question === "Fail" ? { status: 500, body: {} } : script(request));
  const { code, stdout } = await box.cli("chat helper --model main:other", {
    input: "Hello\nFail\nWhich day?\n/save\n/save\n",
  });
  expect([code, stdout]).toEqual([1, expect.stringContaining("answered 500")]);
  const run = await box.json("run", NO_KEY);
  expect(run.cases).toMatchObject(Array(2).fill({ status: "passed", model: "main:other", calls: { replayed: 3 } }));
  expect((await box.cli("chat helper", NO_KEY)).code).toBe(2);
});
