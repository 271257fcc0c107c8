import { distance } from "fastest-levenshtein";
import { UserError } from "../../core/errors.js";
import type { Client } from "../client.js";
import { starterOf } from "./vendors.js";

/**
 * Agent files name a model by its family, which Anthropic's API does not know. Choosing one for the user would change
 * snapshot keys whenever the choice did.
 */
export function refuseNickname({ vendor }: Client, model: string): void {
  if (vendor !== "anthropic" || !/^(haiku|sonnet|opus)$/i.test(model)) return;
  const family = model.toLowerCase();
  const full = family === "haiku" ? starterOf(vendor) : `anthropic:claude-${family}-<version>`;
  throw new UserError({
    what: `Not called: "${model}" is a family of models, and Anthropic needs the full name of one.`,
    next: `Add an alias to the config: models: { ${family}: "${full}" }. For a gateway that knows "${model}", define a client with api: anthropic under another name.`,
  });
}

/** Lists name a model by its dated version or its tag, where requests may leave those out. */
export const isListed = (model: string, listed: string[]): boolean =>
  listed.some((name) => name === model || name.replace(/(-\d{8}|-\d{4}-\d\d-\d\d|:latest)$/, "") === model);

/** Servers list these among their chat models. */
export const isForChat = (model: string): boolean =>
  !/embed|minilm|\bbge-|rerank|image|audio|tts|whisper|realtime|moderation|transcri|guard|live|ocr|dall-e|sora|veo/i.test(
    model,
  );

export function nearModels(model: string, listed: string[], count = 5): string[] {
  const from = (name: string): number => distance(model.toLowerCase(), name.toLowerCase());
  return listed
    .filter((name) => name !== model)
    .sort((a, b) => from(a) - from(b))
    .slice(0, count);
}

/** What to do about a model that the server does not know. */
export function unknownModelAdvice(model: string, listed: string[], successor: string | undefined): string {
  const near = nearModels(model, listed);
  return [
    successor ? `The model "${model}" is retired: use ${successor}.` : `Check the model's name, "${model}".`,
    near.length > 0 && `The nearest that this client lists: ${near.join(", ")}.`,
  ]
    .filter(Boolean)
    .join(" ");
}
