import { appendFileSync, existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { CONFIG_NAME, environmentAt, findConfigFile } from "../../config/file.js";
import { fileError, readIfPresent, shownPath, writeAtomically } from "../../core/files.js";
import { safeLine } from "../../report/words.js";
import { print, warn } from "../setup.js";
import { chooseStart, type Start, type StartWish } from "./starter.js";

import { workflowFor } from "./workflow.js";

const scalar = (text: string): string => (/^[a-z]([\w./@:-]*\w)?$/i.test(text) ? text : JSON.stringify(text));

const config = ({
  client,
  model,
  endpoint,
}: Start): string => `# yaml-language-server: $schema=./node_modules/llmtest/schemas/config.json
client: ${client}
clients:
  ${client}:${endpoint ? `\n    endpoint: ${scalar(endpoint)}` : ""}
    model: ${scalar(model)}
judge: ${scalar(`${client}:${model}`)}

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

/** Keys go in .env, which must never be committed. Says what was done. */
async function ignoreEnvFile(path: string): Promise<string> {
  const before = readIfPresent(path);
  const { default: ignore } = await import("ignore");
  if (
    ignore()
      .add(before ?? "")
      .ignores(".env")
  )
    return "kept ";
  const lineEnd = before?.includes("\r\n") ? "\r\n" : "\n";
  try {
    appendFileSync(path, `${before && !before.endsWith("\n") ? lineEnd : ""}.env${lineEnd}`);
  } catch (error) {
    throw fileError("write", path, error);
  }
  return before === undefined ? "wrote" : "added .env to";
}

export async function init(wish: StartWish): Promise<number> {
  const existing = await findConfigFile(process.cwd());
  const root = existing ? dirname(existing) : process.cwd();
  const start = existing ? undefined : await chooseStart(wish, root, environmentAt(root, process.env), warn);
  if (existing && (wish.model ?? wish.endpoint))
    warn(`${shownPath(existing)} exists, so its clients stay as they are.`);
  const files: [string, string][] = [
    [existing ?? join(root, CONFIG_NAME), start ? config(start) : ""],
    [join(root, "prompts/support.agent.md"), AGENT],
    [join(root, "prompts/support.test.yaml"), SUITE],
    workflowFor(root),
  ];
  for (const [path, text] of files) {
    const isThere = existsSync(path);
    if (!isThere) writeAtomically(path, text);
    print([`${isThere ? "kept " : "wrote"} ${shownPath(path)}`]);
  }
  const ignoreFile = join(root, ".gitignore");
  print([`${await ignoreEnvFile(ignoreFile)} ${shownPath(ignoreFile)}`]);
  const missing = start?.missingVariable;
  print([
    ...(start ? ["", safeLine(`The model is ${start.client}:${start.model}.`)] : []),
    "",
    "Next:",
    ...(missing ? [`  set ${missing}, or choose another client in ${CONFIG_NAME}`] : []),
    "  npx llmtest doctor    shows in a few tiny calls that the model can be reached",
    "  npx llmtest record    calls the model once, and fills .llm-cache/",
    "  git add .llm-cache    from then on, npx llmtest run needs no key",
  ]);
  return 0;
}
