/** Converts providers, and gathers the clients and files that they need. */

import { join } from "node:path";
import type { Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { posixRelative } from "../../core/files.js";
import {
  asObject,
  asText,
  canonical,
  isJsonObject,
  type Json,
  type JsonObject,
  stringifyJson,
  toJson,
  unlessEmpty,
} from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { isSecretName } from "../../core/secrets.js";
import { starterOf, VENDORS } from "../../targets/model/vendors.js";
import { clientShape, resolveClient } from "../../targets/resolve.js";
import { BRIDGE } from "./code.js";
import { type HttpUse, httpProvider, isHttpId } from "./http.js";
import { modelProvider } from "./models.js";
import { isProgramId, programProvider } from "./programs.js";
import type { Entry, Provider } from "./provider.js";
import {
  attempt,
  isDataFile,
  isFileReference,
  keysBeyond,
  listOf,
  type Source,
  Unsupported,
  unique,
} from "./source.js";

export function entryOf(written: Json): Entry {
  const [keyed] = isJsonObject(written) && !written.id ? Object.entries(written) : [];
  const { id, label, config, ...rest } = asObject(keyed ? keyed[1] : written);
  return {
    id: keyed?.[0] ?? asText(id ?? written),
    label: asText(label ?? (keyed && id)),
    config: asObject(config),
    rest,
  };
}

/** An entry may be a file of entries. One that cannot be read stays, and says so when it is converted. */
export async function readEntries(written: Json | undefined, source: Source): Promise<Entry[]> {
  const entries = listOf(written).map(async (each) => {
    const isList = isFileReference(each) && isDataFile(each);
    const read = await attempt(async () => (isList ? listOf(await source.expand(each)) : [each]));
    return "value" in read ? read.value.map(entryOf) : [{ ...entryOf(each), rest: { unsupported: read.reason } }];
  });
  return (await Promise.all(entries)).flat();
}

export const isModel = ({ id }: Entry): boolean => !isHttpId(id) && !isProgramId(id);

/** The bridge reads these variables itself. As its client's headers they go nowhere, but are required and masked. */
function secretsOf(served: JsonObject): JsonObject | undefined {
  const named = [...stringifyJson(served).matchAll(/\$\{(\w+)\}/g)].filter(
    ([, name = ""]) => isSecretName(name) || name.startsWith("PROMPTFOO_"),
  );
  return unlessEmpty(Object.fromEntries(named.map(([reference, name]) => [name, reference])));
}

/** With `model` as a suite writes it. */
export type NamedProvider = Provider & { model: string };

export class Providers {
  readonly clients = new Map<string, JsonObject>();
  /** By name, in the suites' folder. */
  readonly files = new Map<string, string>();
  private readonly owners = new Map<string, string>();
  private readonly converted = new Map<string, Promise<NamedProvider>>();
  private firstModel: string | undefined;

  constructor(
    private readonly project: Project,
    private readonly source: Source,
    private readonly use: HttpUse & { readsMetadata: boolean },
  ) {}

  private refuseBadClient(name: string, settings: JsonObject): void {
    const { place } = this.source;
    try {
      resolveClient(name, place.parse(clientShape, toJson(settings)), place, {});
    } catch (error) {
      throw error instanceof UserError
        ? new Unsupported(`a provider that gives no client: ${error.problem.what}`)
        : error;
    }
  }

  /** An earlier import may have written it. A second name for it would leave its snapshots behind. */
  private isInProject(name: string, client: JsonObject): boolean {
    const known = this.project.clients.find(name)?.settings;
    return (
      known !== undefined && canonical({ ...known, apiKeyEnv: null }) === canonical({ ...client, apiKeyEnv: null })
    );
  }

  private noteOtherKey(name: string, { apiKeyEnv: wanted }: JsonObject): void {
    const given = this.project.clients.find(name)?.settings.apiKeyEnv;
    if (given !== wanted)
      this.source.notes.add(
        `Your client ${name} is left unchanged. It sends ${given ?? "no key"}, where this config calls for ${wanted ?? "no key"}: check its apiKeyEnv.`,
      );
  }

  private register(provider: Provider): NamedProvider {
    const { client, served, model = "" } = provider;
    if (typeof client === "string") return { ...provider, model: `${client}:${model}` };
    const identity = canonical([client, served]);
    const isKnown = (name: string): boolean => !served && this.isInProject(name, client);
    const name = unique(
      VENDORS.has(provider.name) ? `${provider.name}-promptfoo` : provider.name,
      (taken) =>
        (this.project.resolvedClients.has(taken) && !isKnown(taken)) ||
        (this.owners.get(taken) ?? identity) !== identity,
    );
    const file = `${name}.provider.mjs`;
    const command = served && ["node", posixRelative(this.source.root, join(this.source.folder, file))];
    const whole = { command, headers: served && secretsOf(served), ...client };
    this.refuseBadClient(name, whole);
    this.owners.set(name, identity);
    if (!isKnown(name)) this.clients.set(name, whole);
    else this.noteOtherKey(name, client);
    const settings = stringifyJson({ ...served, keepsMetadata: this.use.readsMetadata || undefined }, 2);
    if (served) this.files.set(file, `import { serve } from "./${BRIDGE}";\n\nawait serve(${settings});\n`);
    return { ...provider, model: `${name}:${model}` };
  }

  private async convert(entry: Entry): Promise<NamedProvider> {
    const { source, project } = this;
    if (entry.rest.unsupported) throw new Unsupported(asText(entry.rest.unsupported));
    source.noteIgnored("provider setting", keysBeyond(entry.rest, ["transform", "prompts", "env"]));
    for (const name of Object.keys(asObject(entry.rest.env))) source.noteVariable(name);
    if (isHttpId(entry.id)) {
      const body = await source.expand(entry.config.body);
      return this.register(httpProvider({ ...entry, config: { ...entry.config, body } }, source, this.use));
    }
    // A Python provider gets the files that its config names; any other program gets their addresses.
    const readsFiles = isModel(entry) || /\.py(:|$)/.test(entry.id);
    const whole = { ...entry, config: readsFiles ? asObject(await source.expandAll(entry.config)) : entry.config };
    if (!isModel(entry)) return this.register(programProvider(whole, source));
    const isFormatInFile = isFileReference(entry.config.response_format);
    const target = this.register(modelProvider({ ...whole, isFormatInFile }, source, project.env, false));
    this.firstModel ??= target.model;
    return target;
  }

  target(entry: Entry): Promise<NamedProvider> {
    return remembered(this.converted, canonical(entry), () => this.convert(entry));
  }

  /** The model that a `provider` setting names, or the one to write where there is none. */
  grader(written: Json | undefined): string | undefined {
    const { source, project } = this;
    if (written) {
      const entry = entryOf(written);
      if (!isModel(entry)) throw new Unsupported(`the grader ${entry.id}`);
      return this.register(modelProvider(entry, source, project.env, true)).model;
    }
    const model = project.models.namesJudge ? undefined : (this.firstModel ?? starterOf("openai"));
    source.notes.add(`Rubrics that named no grader are judged by ${model ?? "the project's judge"}.`);
    return model;
  }
}
