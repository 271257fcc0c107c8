import { expect } from "vitest";
import { KEY, provider, Sandbox, verdict } from "../support/project.js";
import { script } from "./configs.js";

/** A promptfoo project whose every host is the stand-in. */
export async function promptfooProject({ config, files, reply = script }) {
  const standIn = await provider(reply);
  const box = new Sandbox({
    "promptfooconfig.yaml": { prompts: ["{{text}}"], providers: ["openai:gpt-4o-mini"], ...config },
    ...files,
  });
  box.env = {
    URL: standIn.url,
    PROMPTFOO_URL_KEY: "sk-for-the-other-host",
    OPENAI_API_KEY: KEY,
    OPENAI_BASE_URL: standIn.url,
    ANTHROPIC_API_KEY: KEY,
    ANTHROPIC_BASE_URL: standIn.url,
  };
  return { box, standIn };
}

export const IMPORT = "import promptfooconfig.yaml";

const echo = ({ isJudge, question }) => (isJudge ? verdict(true, "Fine.", 0.6) : question);

export async function imported(config, files = {}, reply = echo, flags = "") {
  const { box, standIn } = await promptfooProject({ config, files, reply });
  const { code, stdout, all } = await box.cli(`${IMPORT} ${flags}`.trim());
  expect(code, all).toBe(0);
  return { box, standIn, stdout, run: () => box.json("record --concurrency 1") };
}
