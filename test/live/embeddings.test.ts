import { expect } from "vitest";
import { SUITE } from "../support/project.js";
import { MODEL, recordAndReplay, setUp, test } from "./support.js";

// Anthropic's protocol has no embeddings.
test.for(["openai-chat", "openai-responses"])("%s: a reply is most similar to itself", async (api) => {
  const prompt = "What is the capital of France?";
  const project = await setUp(api, { suite: { prompt }, config: { embeddings: `local:${MODEL}` } });
  const { output } = (await project.box.json("record")).first;
  const similarTo = (to) => ({ similar: { to, threshold: 0.999 } });
  project.box.write({ [SUITE]: { prompt, expect: [similarTo(output), similarTo("Whisk three eggs with sugar.")] } });
  project.box.remove(".llm-cache");

  const { checks } = (await recordAndReplay(project)).first;
  expect(checks[0].score).toBeGreaterThan(checks[1].score);
  expect(checks[1].status).toBe("failed");
});
