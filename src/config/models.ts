import { NoModelError } from "../core/errors.js";
import type { ModelRef } from "../core/model.js";
import { mergeOptions, type OptionsWithModel } from "../core/options.js";
import { suggest } from "../core/text.js";
import type { Place } from "../formats/place.js";
import type { Judge } from "../judge/ask.js";
import { VENDORS } from "../targets/model/vendors.js";
import type { ResolvedClient } from "../targets/target.js";
import type { ConfigSettings } from "./settings.js";

/** What one level (agent, suite, case, flag) says about the model. */
export interface ModelChoice {
  client?: string;
  model?: string | string[];
  options?: OptionsWithModel;
}

const USUAL_EMBEDDINGS: Record<string, string> = { openai: "text-embedding-3-small", google: "gemini-embedding-001" };

/** Turns the names that users write into a client and a model. Which keys are set never plays a part. */
export class Models {
  readonly defaultClient: string | undefined;

  constructor(
    private readonly config: ConfigSettings,
    private readonly clients: ReadonlyMap<string, ResolvedClient>,
    readonly configured: string[],
    private readonly configPlace: Place,
  ) {
    const only = configured.length === 1 ? configured[0] : undefined;
    this.defaultClient = config.client === undefined ? only : this.client(config.client, configPlace.at("client")).name;
  }

  private find(name: string): ResolvedClient | undefined {
    const bare = name.replace(/^ai[.:]clients[.:]/i, "");
    return (
      this.clients.get(bare) ??
      [...this.clients.values()].find((client) => client.name.toLowerCase() === bare.toLowerCase())
    );
  }

  client(name: string, place: Pick<Place, "error">): ResolvedClient {
    const client = this.find(name);
    if (client) return client;
    throw place.error(
      `Unknown client "${name}".`,
      `${suggest(name, [...this.clients.keys()], "clients")} Clients are defined under clients: in the config.`,
    );
  }

  /** Gateways have model names such as `bedrock:…`, which were recorded whole before the clouds were built in. */
  private mayBeGatewayPrefix({ name }: ResolvedClient): boolean {
    const isOwn = (each: string): boolean => this.clients.get(each)?.vendor === undefined;
    return VENDORS.get(name)?.cloud !== undefined && !this.configured.includes(name) && this.configured.some(isOwn);
  }

  private split(written: string): Partial<ModelRef> {
    const name =
      Object.entries(this.config.models ?? {}).find(([alias]) => alias.toLowerCase() === written.toLowerCase())?.[1] ??
      written;
    const colon = name.indexOf(":");
    const client = colon === -1 ? undefined : this.find(name.slice(0, colon));
    return client && !this.mayBeGatewayPrefix(client)
      ? { client: client.name, model: name.slice(colon + 1) || undefined }
      : { model: name };
  }

  /** Later choices win. A model's prefix beats a `client` of the same level or an earlier one. */
  resolve(choices: ModelChoice[], place: Place): ModelRef {
    let stated: string | undefined;
    let named: Partial<ModelRef> = {};
    for (const choice of choices) {
      if (choice.client !== undefined) [stated, named] = [choice.client, { model: named.model }];
      const written = choice.options?.model ?? [choice.model].flat()[0];
      if (written && written.toLowerCase() !== "inherit") named = this.split(written);
    }
    const byName = [...VENDORS].find(
      ([, { modelPrefix }]) => modelPrefix && named.model?.toLowerCase().startsWith(modelPrefix),
    )?.[0];
    const name = named.client ?? stated ?? this.defaultClient ?? byName;
    if (name === undefined) {
      const what = named.model ? `Nothing says which client serves the model "${named.model}".` : "No model is chosen.";
      const next = "Write the model as client:model, give it an alias under models:, or set client: in the config.";
      throw new NoModelError(place.error(what, next).problem);
    }
    const client = this.client(name, place);
    const model = named.model ?? client.model ?? (!client.target.isModel ? "" : undefined);
    if (model === undefined)
      throw place.error(`No model is chosen for the client "${client.name}".`, "Set model: here, or on the client.");
    return { client: client.name, model };
  }

  /** A name from a flag or a list, where a bare client's name means that client's own model. */
  choiceOf(name: string): ModelChoice {
    const client = this.find(name);
    return {
      model:
        client && (client.model || !client.target.isModel) && this.split(name).model === name
          ? `${client.name}:`
          : name,
    };
  }

  /** False where the config says at most how judges are asked. */
  get namesJudge(): boolean {
    const { client, model } = this.config.judge ?? {};
    return (client ?? model) !== undefined;
  }

  /** Whether there is a model for those who name none. */
  get hasDefault(): boolean {
    const client = this.defaultClient === undefined ? undefined : this.clients.get(this.defaultClient);
    return Boolean(client?.model) || (client !== undefined && !client.target.isModel);
  }

  judge(name: string | undefined, place: Place): Judge {
    const { judge = {} } = this.config;
    const isApplication = this.clients.get(this.defaultClient ?? "")?.target.cannotJudge;
    if (name === undefined && !this.namesJudge && (!this.hasDefault || isApplication)) {
      throw place.error("No model is set to judge.", "Add judge: client:model to the config.");
    }
    const usual = { ...judge, ...(judge.model && this.choiceOf(judge.model)) };
    const model = name
      ? this.resolve([usual, this.choiceOf(name)], place)
      : this.resolve([usual], this.configPlace.at("judge"));
    return {
      model,
      options: mergeOptions(this.clients.get(model.client)?.options, judge.options, { toolChoice: undefined }),
      together: judge.together,
      instructions: judge.instructions,
    };
  }

  embedding(name: string | undefined, place: Place): ModelRef {
    const model = name ?? this.config.embeddings ?? USUAL_EMBEDDINGS[this.defaultClient ?? ""];
    if (model === undefined)
      throw place.error("No embedding model is set.", "Add embeddings: client:model to the config.");
    return this.resolve([{ model }], place);
  }
}
