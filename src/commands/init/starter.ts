/** Chooses the client and the model that a new project starts with. */

import { messageOf, UserError } from "../../core/errors.js";
import { Masker } from "../../core/mask.js";
import { isSecretName } from "../../core/secrets.js";
import { suggest } from "../../core/text.js";
import type { Environment } from "../../core/variables.js";
import { Place } from "../../formats/place.js";
import { lacksVersion } from "../../targets/client.js";
import { Gateway } from "../../targets/gateway.js";
import { isForChat, isListed, nearModels, unknownModelAdvice } from "../../targets/model/model-names.js";
import { firstSet, VENDORS } from "../../targets/model/vendors.js";
import { resolveClient } from "../../targets/resolve.js";
import type { ResolvedClient } from "../../targets/target.js";

export interface StartWish {
  /** A client, or `client:model`. With `endpoint`, the model alone. */
  model?: string;
  endpoint?: string;
}

export interface Start {
  client: string;
  model: string;
  endpoint: string | undefined;
  missingVariable: string | undefined;
}

const PATIENCE_MS = 10_000;
const SMALL = /mini(?!-\d)\b|nano|flash|haiku|luna|lite|small|fast/i;

function wished({ model, endpoint }: StartWish, env: Environment): { name: string; model: string | undefined } {
  if (endpoint !== undefined) {
    if (!/^https?:\/\//.test(endpoint) || !URL.canParse(endpoint))
      throw new UserError({ what: "--endpoint is not a URL.", next: "Write it like http://127.0.0.1:8080/v1." });
    const { password, searchParams } = new URL(endpoint);
    if (!password && ![...searchParams.keys()].some(isSecretName)) return { name: "local", model };
    const next = "Leave it out, and put ${A_VARIABLE} in its place in the config.";
    throw new UserError({ what: "--endpoint holds a credential, which would be committed.", next });
  }
  const vendors = [...VENDORS];
  if (model === undefined) {
    const withKey = vendors.find(
      ([, { starter, keyVariables, tokenVariable = "" }]) => starter && firstSet([...keyVariables, tokenVariable], env),
    );
    return { name: withKey?.[0] ?? "anthropic", model };
  }
  const [prefix = "", ...rest] = model.split(":");
  if (VENDORS.has(prefix)) return { name: prefix, model: rest.join(":") || undefined };
  const byName = vendors.find(([, { modelPrefix }]) => modelPrefix && model.startsWith(modelPrefix));
  if (byName) return { name: byName[0], model };
  throw new UserError({
    what: `"${prefix}" is not a built-in client.`,
    next: `${suggest(prefix, [...VENDORS.keys()], "clients")} For a server of your own, add --endpoint.`,
  });
}

async function modelsOf(client: ResolvedClient, env: Environment, warn: (message: string) => void): Promise<string[]> {
  // The clouds list no models that a request could name.
  if (client.missingVariable || VENDORS.get(client.name)?.cloud) return [];
  const masker = new Masker();
  for (const secret of client.secrets) masker.add(secret);
  const gateway = new Gateway({ clients: new Map([[client.name, client]]), prices: {}, env, masker, warn });
  try {
    return (await gateway.listModels({ client: client.name, model: "" })) ?? [];
  } catch (error) {
    warn(`The list of models could not be checked. ${messageOf(error)}`);
    return [];
  } finally {
    await gateway.close();
  }
}

export async function chooseStart(
  wish: StartWish,
  root: string,
  env: Environment,
  warn: (message: string) => void,
): Promise<Start> {
  const { name, model: asked } = wished(wish, env);
  const clientAt = (url: string | undefined): ResolvedClient =>
    resolveClient(name, { endpoint: url, retries: 0, timeout: PATIENCE_MS }, new Place(root), env);
  // LM Studio and Ollama print their address without the /v1 under which they answer.
  const versioned = `${wish.endpoint?.replace(/\/$/, "")}/v1`;
  const needsVersion =
    lacksVersion(clientAt(wish.endpoint)) && (await modelsOf(clientAt(versioned), env, () => {})).length > 0;
  const endpoint = needsVersion ? versioned : wish.endpoint;
  const client = clientAt(endpoint);
  const listed = await modelsOf(client, env, warn);
  const start = (model: string): Start => ({ client: name, model, endpoint, missingVariable: client.missingVariable });
  const wanted = asked ?? VENDORS.get(name)?.starter;
  if (wanted !== undefined && (listed.length === 0 || isListed(wanted, listed))) return start(wanted);
  if (asked !== undefined) {
    warn(`"${name}" does not list that model. ${unknownModelAdvice(asked, listed, undefined)}`);
    return start(asked);
  }
  const forChat = listed.filter(isForChat);
  const small = forChat.filter((model) => SMALL.test(model));
  const [chosen, ...others] = wanted ? nearModels(wanted, small.length > 0 ? small : forChat) : forChat;
  if (chosen === undefined) {
    const example = endpoint ? "<model>" : `${name}:<model>`;
    throw new UserError({ what: `No model of "${name}" is known.`, next: `Name one with --model ${example}.` });
  }
  if (wanted)
    warn(
      `"${name}" does not list ${wanted}, so ${chosen} is used.${others[0] ? ` It also has ${others.join(", ")}.` : ""}`,
    );
  return start(chosen);
}
