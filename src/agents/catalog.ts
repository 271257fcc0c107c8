import { existsSync } from "node:fs";
import type { Entry } from "../config/named.js";
import type { Project } from "../config/project.js";
import type { AgentSettings } from "../config/settings.js";
import { UserError } from "../core/errors.js";
import { shownPath } from "../core/files.js";
import { suggest } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { type AgentFile, agentNameOfFile, readAgentFile } from "./file.js";
import { findPluginAgents } from "./plugins.js";
import { findAgentFiles, findPromptFiles } from "./search.js";

export interface AgentEntry extends Entry<AgentSettings> {
  /** An agent, unless it says otherwise. */
  kind?: "prompt" | "skill";
  plugin?: string;
}

/** Every agent of a project: from its files, its config and its imports. */
export class Catalog {
  readonly agents: AgentEntry[] = [];
  private readonly unreadable: { file: string; error: UserError }[] = [];
  private readonly ids = new Map<AgentEntry, string>();
  private foundOthers: AgentEntry[] | undefined;

  constructor(private readonly project: Project) {
    this.agents.push(...findAgentFiles(project.root).flatMap((file) => this.readable(file)));
    const mergedIds = new Set(this.ids.values());
    this.agents.push(...project.agents.all.filter(({ name }) => !mergedIds.has(name.toLowerCase())));
    const seen = new Set<string>();
    for (const { name } of this.agents) {
      if (seen.has(name.toLowerCase())) project.warn(this.sharedName(this.named(name)));
      seen.add(name.toLowerCase());
    }
  }

  private readable(file: string): AgentEntry[] {
    try {
      return [this.merged(readAgentFile(file))];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.unreadable.push({ file, error });
      this.project.warn(`An agent file is left out. ${error.message}`);
      return [];
    }
  }

  /** Plugins' agents and prompt files. Their names give way to the project's own agents', so they are seldom searched for. */
  get others(): AgentEntry[] {
    if (this.foundOthers) return this.foundOthers;
    const { root, warn } = this.project;
    const seen = new Set([...this.agents.map(({ place }) => place.file), ...this.unreadable.map(({ file }) => file)]);
    const readOnce = (file: string): AgentEntry[] => (seen.size < seen.add(file).size ? this.readable(file) : []);
    this.foundOthers = [
      ...findPluginAgents(root, warn).flatMap(({ file, plugin }) =>
        readOnce(file).map((entry) => ({ ...entry, plugin })),
      ),
      ...findPromptFiles(root)
        .flatMap(readOnce)
        .map((entry): AgentEntry => ({ ...entry, name: entry.name.replace(/\.prompt$/i, ""), kind: "prompt" })),
    ];
    return this.foundOthers;
  }

  private merged({ id, name, settings, place }: AgentFile): AgentEntry {
    const base = id === undefined ? undefined : this.project.agents.find(id)?.settings;
    const options = base?.options && { options: { ...base.options, ...settings.options } };
    const entry = { name, settings: { ...base, ...settings, ...options }, place };
    if (id !== undefined) this.ids.set(entry, id.toLowerCase());
    return entry;
  }

  private named(name: string): AgentEntry[] {
    const wanted = name.toLowerCase().replace(/^ai\.agents\./, "");
    const byName = this.agents.filter((agent) => agent.name.toLowerCase() === wanted);
    const own = byName.length > 0 ? byName : this.agents.filter((agent) => this.ids.get(agent) === wanted);
    if (own.length > 0) return own;
    return this.others.filter((other) =>
      [other.name, `${other.plugin}:${other.name}`].some((each) => each.toLowerCase() === wanted),
    );
  }

  private sharedName(agents: AgentEntry[]): string {
    return `The name "${agents[0]?.name}" is shared by ${agents.map(({ place }) => shownPath(place.file)).join(" and ")}.`;
  }

  /** `pathOf` says what a path is relative to. */
  get(nameOrPath: string, place: Pick<Place, "error">, pathOf: (path: string) => string): AgentEntry {
    if (/\.md$/i.test(nameOrPath)) {
      const file = pathOf(nameOrPath);
      if (!existsSync(file)) throw place.error(`The agent file ${shownPath(file)} does not exist.`, "Check the path.");
      return this.agents.find((agent) => agent.place.file === file) ?? this.merged(readAgentFile(file));
    }
    const found = this.named(nameOrPath);
    if (found.length > 1) throw place.error(this.sharedName(found), "Rename one, or name the agent by its path.");
    if (found[0]) return found[0];
    const broken = this.unreadable.find(({ file }) => agentNameOfFile(file).toLowerCase() === nameOrPath.toLowerCase());
    if (broken) throw broken.error;
    const names = [...this.agents, ...this.others].map(({ name }) => name);
    const next = names.length === 0 ? `Write it as ${nameOrPath}.agent.md.` : suggest(nameOrPath, names, "agents");
    throw place.error(`Unknown agent "${nameOrPath}".`, next);
  }
}
