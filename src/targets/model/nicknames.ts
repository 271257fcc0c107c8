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
