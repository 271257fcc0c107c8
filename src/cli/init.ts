import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { shownPath, writeAtomically } from "../core/files.js";
import { CONFIG_NAME, environmentAt, findConfigFile } from "../project/config-file.js";
import { VENDORS } from "../providers/vendors.js";
import { print } from "./setup.js";

/** Small, cheap models, in the order in which their keys are looked for. */
const STARTER_MODELS: Record<string, string> = {
  anthropic: "claude-haiku-4-5",
  openai: "gpt-5-mini",
  google: "gemini-2.5-flash",
  xai: "grok-4-fast",
  openrouter: "openai/gpt-5-mini",
  groq: "llama-3.3-70b-versatile",
  mistral: "mistral-small-latest",
  deepseek: "deepseek-chat",
};

const config = (client: string): string => `# yaml-language-server: $schema=./node_modules/llmtest/schemas/config.json
client: ${client}
clients:
  ${client}:
    model: ${STARTER_MODELS[client]}
judge: ${client}:${STARTER_MODELS[client]}

# In CI a missing snapshot is an error, and no model is called.
ci:
  mode: replay
`;

const AGENT = `---
description: Answers the customers of a small web shop
---
You answer the customers of a small web shop.
Be brief and kind. Offer one concrete next step, and never promise a refund.
`;

const SUITE = `# yaml-language-server: $schema=../node_modules/llmtest/schemas/suite.json
agent: support
prompt: "A customer writes: {{message}}"
cases:
  - name: late parcel
    vars:
      message: My parcel is a week late.
    expect:
      - length: { max: 150, unit: words }
      - judge: Does the reply offer a concrete next step?
`;

const WORKFLOW = `name: llmtest
on: [push, pull_request]
permissions:
  contents: read
jobs:
  replay:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: npm ci
      - run: npx --no-install llmtest run
`;

export async function init(): Promise<number> {
  const existing = await findConfigFile(process.cwd());
  const root = existing ? dirname(existing) : process.cwd();
  const env = environmentAt(root, process.env);
  const hasKey = (client: string): boolean =>
    VENDORS.get(client)?.keyVariables.some((variable) => env[variable]?.trim()) ?? false;
  const client = Object.keys(STARTER_MODELS).find(hasKey) ?? "anthropic";
  const files: [string, string][] = [
    [existing ?? join(root, CONFIG_NAME), config(client)],
    [join(root, "prompts/support.agent.md"), AGENT],
    [join(root, "prompts/support.test.yaml"), SUITE],
    [join(root, ".github/workflows/llmtest.yml"), WORKFLOW],
  ];
  for (const [path, text] of files) {
    const isThere = existsSync(path);
    if (!isThere) writeAtomically(path, text);
    print([`${isThere ? "kept " : "wrote"} ${shownPath(path)}`]);
  }
  const needsKey = !existing && !hasKey(client);
  print([
    "",
    "Next:",
    ...(needsKey ? [`  set ANTHROPIC_API_KEY, or choose another client in ${CONFIG_NAME}`] : []),
    "  npx llmtest record    calls the model once, and fills .llm-cache/",
    "  git add .llm-cache    from then on, npx llmtest run needs no key",
  ]);
  return 0;
}
