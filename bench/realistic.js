// The realistic workload: an 8.5 KB agent, 8 tools, and for each case two plain checks and three judged criteria.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jsonLines, project, range } from "./workloads.js";

const TOPICS = ["refund", "delivery", "invoice", "warranty", "exchange", "address", "voucher", "account"];
export const EDITED_LINE = "Close with an offer of further help.";
const LINE = "Close with the customer's order number.";
const SHARED_CRITERION = "Does the reply say where the parcel is?";

const rule = (topic, index) =>
  `- Rule ${index + 1} on the ${topic}: read the customer's record before you answer, say what happens next, and give them a date by day ${index + 2}.`;

const INSTRUCTIONS = [
  "You are the support agent of a shop that sells kitchen goods.",
  ...TOPICS.flatMap((topic) => ["", `## Questions about the ${topic}`, ...range(8).map((index) => rule(topic, index))]),
  "",
  LINE,
].join("\n");

const TOOLS = TOPICS.map((topic) => ({
  name: `find_${topic}`,
  description: `Finds the ${topic} that belongs to an order, with its state, its dates and the notes of the staff.`,
  parameters: {
    type: "object",
    properties: {
      order: { type: "string", description: "The order's number, as the customer gave it." },
      withNotes: { type: "boolean", description: `Whether to include the staff's notes on the ${topic}.` },
    },
    required: ["order"],
  },
}));

const caseOf = (index) => ({
  message: `Where is order ${index}? I also have a question about the ${TOPICS[index % 8]}.`,
  criteria: [
    `Does the reply name order ${index}?`,
    `Does it avoid promising a ${TOPICS[index % 8]} for order ${index}?`,
  ],
});

export function realistic(top, url, count, { judge, inYaml } = {}) {
  const cases = range(count)
    .map(caseOf)
    .map(({ message, criteria }, index) => ({
      name: `order ${index}`,
      vars: { message },
      expect: criteria.map((criterion) => ({ judge: criterion })),
    }));
  const tools = TOOLS.map(({ name, ...tool }) => [name, { ...tool, returns: "Nothing is known." }]);
  return project(top, {
    "llmtest.config.yaml": {
      clients: { main: { endpoint: url, model: "small", concurrency: 32 } },
      judge: { model: "main:large", ...judge },
      tools: Object.fromEntries(tools),
    },
    "agents/support.agent.md": `---\nname: support\ndescription: Answers customers.\ntools: [${TOOLS.map(({ name }) => name).join(", ")}]\n---\n${INSTRUCTIONS}\n`,
    "prompts/bench.test.yaml": {
      agent: "support",
      prompt: "{{message}}",
      expect: [{ contains: "parcel" }, { regex: "order \\d+" }, { judge: SHARED_CRITERION }],
      cases: inYaml ? cases : "cases.jsonl",
    },
    "prompts/cases.jsonl": jsonLines(cases),
  });
}

export function editOneLine(root) {
  const agent = join(root, "agents/support.agent.md");
  writeFileSync(agent, readFileSync(agent, "utf8").replace(LINE, EDITED_LINE));
}

/** The same, as promptfoo spells it. */
export function realisticForPromptfoo(top, url, count) {
  const provider = (model, more) => ({
    id: `openai:chat:${model}`,
    config: { apiBaseUrl: url, apiKey: "none", ...more },
  });
  const rubric = (value) => ({ type: "llm-rubric", value });
  const assert = [
    { type: "contains", value: "parcel" },
    { type: "regex", value: "order \\d+" },
    rubric(SHARED_CRITERION),
  ];
  const tests = range(count)
    .map(caseOf)
    .map(({ message, criteria }) => ({ vars: { message }, assert: criteria.map(rubric) }));
  return project(top, {
    "promptfooconfig.yaml": {
      prompts: ["file://prompt.json"],
      providers: [provider("small", { tools: TOOLS.map((tool) => ({ type: "function", function: tool })) })],
      defaultTest: { assert, options: { provider: provider("large") } },
      tests: "file://cases.jsonl",
    },
    "prompt.json": JSON.stringify([
      { role: "system", content: INSTRUCTIONS },
      { role: "user", content: "{{message}}" },
    ]),
    "cases.jsonl": jsonLines(tests),
  });
}

/** The same, as near as EvalCore can spell it: its scorers belong to the suite, so no criterion names a case's order. */
export function realisticForEvalCore(top, url, count) {
  const criteria = [SHARED_CRITERION, "Does the reply name the order?", "Does it avoid promising anything?"];
  const params = { tools: TOOLS.map((tool) => ({ type: "function", function: tool })) };
  return project(top, {
    "evals.yaml": {
      targets: { main: { type: "openai-compatible", url, model: "small", system: INSTRUCTIONS, params } },
      datasets: [{ file: "cases.jsonl" }],
      scorers: [
        { type: "contains", value: "parcel" },
        { type: "regex", pattern: "order \\d+" },
        ...criteria.map((rubric) => ({ type: "judge", url, model: "large", rubric })),
      ],
      run: { concurrency: 32 },
    },
    "cases.jsonl": jsonLines(range(count).map((index) => ({ id: `order-${index}`, input: caseOf(index).message }))),
  });
}

/** A request's prompt, in the order in which vendors cache it. */
export const promptOf = ({ model, tools, messages }) =>
  [model, JSON.stringify(tools ?? []), ...messages.map(({ content }) => JSON.stringify(content))].join("\n");

/** In characters: what repeats no other request's prefix, and the cost if the rest is priced at a tenth. */
export function inputOf(prompts) {
  const sorted = prompts.toSorted();
  let [all, fresh] = [0, 0];
  for (const [index, prompt] of sorted.entries()) {
    const before = sorted[index - 1] ?? "";
    let shared = 0;
    while (shared < before.length && prompt[shared] === before[shared]) shared++;
    all += prompt.length;
    fresh += prompt.length - shared;
  }
  return { freshShare: fresh / all, cost: fresh + (all - fresh) / 10 };
}
