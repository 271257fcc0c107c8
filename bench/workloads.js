import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { stringify } from "yaml";
import { verdict, verdicts } from "../scripts/stand-in/server.js";

export const REPLY = "Thank you for writing. Your parcel left our warehouse and is with the carrier now. ".repeat(7);
const CRITERION = "Does the reply say where the parcel is?";
export const range = (count) => Array.from({ length: count }, (_, index) => index);
const messages = (count) => range(count).map((index) => ({ message: `Where is order ${index}?` }));
export const jsonLines = (rows) => rows.map((row) => JSON.stringify(row)).join("\n");

/** One reply of about 600 characters, one verdict, and a tool call where there are tools. */
export function script({ question, body, isJudge, system, results, criteria }) {
  if (criteria.length > 0) return verdicts(criteria.map(() => verdict(true)));
  if (question.startsWith("You are an impartial evaluation judge")) return '{"score":1,"reason":"It does."}';
  if (isJudge || /grading/.test(system)) return verdict(true).replace("{", isJudge ? "{" : '{"reason":"It does.",');
  const number = Number(/\d+/.exec(question)?.[0]);
  if (!body.tools?.some((tool) => tool.function.name === "row_query") || results.length > 0)
    return `About order ${number}: ${REPLY}`;
  const query = { name: "row_query", arguments: { filter: { field: "age", op: "gt", value: number % 80 }, limit: 5 } };
  return {
    toolCalls: [number % 10 === 0 ? { name: "row_update", arguments: { id: number, changes: { age: 1 } } } : query],
  };
}

export function project(top, files) {
  const root = mkdtempSync(join(top, "project-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), typeof content === "string" ? content : stringify(content));
  }
  return root;
}

function suiteProject(top, url, count, suite, { tools, files } = {}) {
  return project(top, {
    "llmtest.config.yaml": {
      clients: { main: { endpoint: url, model: "small", concurrency: 32 } },
      judge: "main:large",
      ...(tools && { tools }),
    },
    "prompts/bench.test.yaml": { prompt: "A customer writes: {{message}}", cases: "cases.jsonl", ...suite },
    "prompts/cases.jsonl": jsonLines(messages(count)),
    ...files,
  });
}

export function standard(top, url, count, inYaml = false) {
  const expect = [{ contains: "parcel" }, { regex: "order \\d+" }, { judge: CRITERION }];
  return suiteProject(top, url, count, { expect, ...(inYaml && { cases: messages(count).map((vars) => ({ vars })) }) });
}

/** Ten cases, on variants that each have instructions of their own. */
export function withVariants(top, url, count) {
  const variants = Object.fromEntries(
    range(count).map((index) => [`v${index}`, { instructions: `Use tone ${index}.` }]),
  );
  return suiteProject(top, url, 10, { expect: [{ judge: CRITERION }], variants });
}

/** Names each row by its place, counted from `first`, so that every case has another's name after a shift. */
export function numberRows(root, count, first) {
  const rows = messages(count).map((vars, index) => ({ name: String(first + index), vars }));
  writeFileSync(join(root, "prompts/cases.jsonl"), jsonLines(rows));
}

export function editPrompt(root) {
  const suite = join(root, "prompts/bench.test.yaml");
  writeFileSync(suite, readFileSync(suite, "utf8").replace("A customer writes:", "A customer asks:"));
}

export function collection(top, url) {
  const rows = range(10_000).map((id) => ({ id, name: `Customer ${id}`, age: id % 90, city: `City ${id % 50}` }));
  const tools = { db: { collections: { row: { data: "rows.jsonl", can: "all" } } } };
  return suiteProject(top, url, 1000, { tools: ["db"] }, { tools, files: { "rows.jsonl": jsonLines(rows) } });
}

export function documents(top, url, embeddings) {
  const sentence = (index) =>
    `Part ${index} of the order holds item w${(index * 7919) % 20_000} and item w${(index * 31) % 9000}.`;
  const page = (number) =>
    range(1800)
      .map((line) => `${sentence(number * 1800 + line)}${line % 8 === 7 ? "\n\n" : " "}`)
      .join("");
  const files = Object.fromEntries(range(50).map((number) => [`docs/${number}.md`, page(number)]));
  const tools = { manual: { docs: { files: ["docs/*.md"], ...(embeddings && { embeddings }) } } };
  return suiteProject(top, url, 100, { tools: ["manual"] }, { tools, files });
}

/** The standard workload, as promptfoo spells it. */
export function forPromptfoo(top, url, count) {
  const provider = (model) => ({ id: `openai:chat:${model}`, config: { apiBaseUrl: url, apiKey: "none" } });
  const assert = [
    { type: "contains", value: "parcel" },
    { type: "regex", value: "order \\d+" },
    { type: "llm-rubric", value: CRITERION },
  ];
  return project(top, {
    "promptfooconfig.yaml": {
      prompts: ["A customer writes: {{message}}"],
      providers: [provider("small")],
      defaultTest: { assert, options: { provider: provider("large") } },
      tests: "file://cases.jsonl",
    },
    "cases.jsonl": jsonLines(messages(count).map((vars) => ({ vars }))),
  });
}
