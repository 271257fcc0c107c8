import { resolve } from "node:path";
import { isRecord } from "../core/json.js";
import { Masker } from "../core/mask.js";
import type { CallEvent } from "../core/model.js";
import { printable } from "../core/text.js";
import type { Environment } from "../core/variables.js";
import type { Keywords } from "../formats/json-schema/validator.js";
import type { Place } from "../formats/place.js";
import { referenceOf } from "../formats/place.js";
import type { CaseIndex } from "../recording/index.js";
import { Cache } from "../recording/index.js";
import type { ClientSettings } from "../targets/client-settings.js";
import { Gateway, type GatewaySettings } from "../targets/gateway.js";
import { VENDORS } from "../targets/model/vendors.js";
import { resolveClient } from "../targets/resolve.js";
import type { ResolvedClient } from "../targets/target.js";
import { loadExport } from "../user-code/modules.js";
import { environmentAt, loadConfigFile } from "./file.js";
import type { Definitions } from "./imports.js";
import { Models } from "./models.js";
import { Named } from "./named.js";
import { type ConfigSettings, configShape, type ToolEntry } from "./settings.js";

export interface ProjectOptions {
  cwd?: string;
  /** The path of the config file, in place of searching for one. */
  config?: string;
  env?: Environment;
  /** Gets each warning once. The default writes it to standard error. */
  onWarning?: (message: string) => void;
}

export interface Project extends Definitions {
  root: string;
  cwd: string;
  config: ConfigSettings;
  configPlace: Place;
  env: Environment;
  masker: Masker;
  models: Models;
  resolvedClients: Map<string, ResolvedClient>;
  tools: Named<ToolEntry>;
  keywords: Keywords | undefined;
  /** The config's interpreter. */
  python: string[] | undefined;
  /** The files that the config was read from. */
  files: string[];
  warn(message: string): void;
}

async function loadKeywords(written: string, place: Place): Promise<Keywords> {
  const exported = await place.blame(() => loadExport(referenceOf(written, place)));
  const entries = Object.entries(isRecord(exported) ? exported : {}).flatMap(([name, holds]) =>
    typeof holds === "function"
      ? [[name, (setting: unknown, data: unknown): unknown => holds(setting, data)] as const]
      : [],
  );
  if (entries.length === 0)
    throw place.error(`${written} exports no functions.`, "Export one (setting, data) => boolean for each keyword.");
  return Object.fromEntries(entries);
}

function resolveClients(clients: Named<ClientSettings>, place: Place, env: Environment): Map<string, ResolvedClient> {
  const builtIn = [...VENDORS.keys()]
    .filter((name) => !clients.find(name))
    .map((name) => ({ name, settings: {}, place }));
  return new Map(
    [...clients.all, ...builtIn].map((entry) => {
      // The name is in snapshot keys, and a client that is named after a cloud was always keyed as it is spelled.
      const vendor = VENDORS.get(entry.name.toLowerCase());
      const name = vendor && !vendor.cloud ? entry.name.toLowerCase() : entry.name;
      return [name, resolveClient(name, entry.settings, entry.place, env)];
    }),
  );
}

/** Reads the config and what it imports. `extra` holds more config, given in code. */
export async function readProject(options: ProjectOptions = {}, extra?: unknown): Promise<Project> {
  const cwd = resolve(options.cwd ?? ".");
  const { value, place, root } = await loadConfigFile(cwd, options.config);
  const layers = [value, extra].map((layer) => place.parse(configShape, layer ?? {}));
  const config: ConfigSettings = { ...layers[0], ...layers[1] };
  const env = environmentAt(root, options.env ?? process.env);

  const definitions: Definitions = {
    clients: new Named("client"),
    agents: new Named("agent"),
    contexts: new Named("context"),
  };
  const tools = new Named<ToolEntry>("tool");
  const imported = (config.import ?? []).map((path) => place.resolve(path));
  for (const [index, file] of imported.entries()) {
    const { importDefinitions } = await import("./imports.js");
    await place.at("import", index).blame(() => importDefinitions(file, definitions));
  }
  for (const layer of layers) {
    definitions.clients.addAll(layer.clients, place.at("clients"));
    definitions.agents.addAll(layer.agents, place.at("agents"));
    definitions.contexts.addAll(layer.contexts, place.at("contexts"));
    tools.addAll(layer.tools, place.at("tools"));
  }

  const resolvedClients = resolveClients(definitions.clients, place, env);
  const masker = new Masker(
    config.redact?.map(({ source, flags }, index) => ({
      pattern: new RegExp(source, `${flags.replace(/[gy]/g, "")}g`),
      where: place.at("redact", index).where,
    })),
  );
  for (const { secrets, formerSecrets } of resolvedClients.values()) {
    for (const secret of secrets) masker.add(secret);
    masker.addFormer(formerSecrets);
  }
  const configured = [...resolvedClients.keys()].filter((name) => definitions.clients.find(name));
  const warned = new Set<string>();
  const { onWarning = (message: string): unknown => process.stderr.write(`llmtest: ${printable(message)}\n`) } =
    options;
  return {
    ...definitions,
    root,
    cwd,
    config,
    configPlace: place,
    env,
    masker,
    resolvedClients,
    tools,
    models: new Models(config, resolvedClients, configured, place),
    keywords: config.keywords === undefined ? undefined : await loadKeywords(config.keywords, place.at("keywords")),
    python: config.python,
    files: [place.file, ...imported],
    warn(message) {
      if (!warned.has(message)) onWarning(masker.textOrFailure(message));
      warned.add(message);
    },
  };
}

export interface CallSettings {
  budgetUsd?: number;
  concurrency?: number;
  observe?: (event: CallEvent) => void;
  batch?: GatewaySettings["batch"];
}

export function cacheOf(project: Project, { observe }: CallSettings = {}, caseIndex?: () => Promise<CaseIndex>): Cache {
  return new Cache({ root: project.root, masker: project.masker, warn: project.warn, observe, caseIndex });
}

export function gatewayOf(project: Project, { budgetUsd, concurrency, observe, batch }: CallSettings = {}): Gateway {
  const { resolvedClients: clients, config, env, masker, warn } = project;
  const { prices = {}, promptCache } = config;
  return new Gateway({ clients, prices, promptCache, env, masker, warn, budgetUsd, concurrency, observe, batch });
}
