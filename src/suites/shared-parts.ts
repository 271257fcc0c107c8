import { resolve } from "node:path";
import type { AgentEntry, Catalog } from "../agents/catalog.js";
import type { Skills } from "../agents/skills.js";
import type { Check, CheckContext } from "../checks/check.js";
import { compileChecks } from "../checks/kinds.js";
import type { Entry } from "../config/named.js";
import type { Project } from "../config/project.js";
import type { ToolEntry } from "../config/settings.js";
import { loadOutput, type Output } from "../conversation/output.js";
import type { OutputSettings } from "../conversation/output-settings.js";
import { UserError } from "../core/errors.js";
import { modelLabel } from "../core/model.js";
import { remembered } from "../core/remembered.js";
import type { SchemaContext } from "../formats/json-schema/load.js";
import type { Place } from "../formats/place.js";
import type { Judge, Judging } from "../judge/ask.js";
import type { ToolSource } from "../tools/source.js";
import type { Files } from "../tools/workspace/folder.js";

/** Something built from a user's settings, with what it depends on. */
export interface Part<T = unknown> {
  value: T;
  written: unknown;
  files: string[];
  /** The clients that it calls. */
  clients: string[];
}

interface SuiteJudging extends Judging {
  /** The model that judges where the config has none to offer. */
  lastResort?: string;
}

/** Builds the parts that cases share, each once, and stops the servers that they start. */
export class SharedParts {
  /** What a reader of the report should know about how the run was set up. */
  readonly notes = new Set<string>();
  private readonly sources = new Map<ToolEntry, Promise<Part<ToolSource>>>();
  private readonly outputs = new Map<OutputSettings, Promise<Part<Output>>>();
  private readonly judges = new Map<string | undefined, Judge>();
  /** The folders of workspaces and skills, each read once. */
  readonly folders = new Map<string, Part<Files>>();
  private loadedSkills: Promise<Skills> | undefined;
  private loadedCatalog: Promise<Catalog> | undefined;

  /** `judgeName` replaces the default judge. */
  constructor(
    readonly project: Project,
    private readonly judgeName?: string,
  ) {}

  catalog(): Promise<Catalog> {
    this.loadedCatalog ??= import("../agents/catalog.js").then(({ Catalog }) => new Catalog(this.project));
    return this.loadedCatalog;
  }

  skills(): Promise<Skills> {
    this.loadedSkills ??= import("../agents/skills.js").then(({ Skills }) => new Skills(this.project));
    return this.loadedSkills;
  }

  /** An agent that a command or a program names, by its name or by a path from the working folder. */
  async agentNamed(name: string): Promise<AgentEntry> {
    const asker = { error: (what: string, next?: string): UserError => new UserError({ what, next }) };
    return (await this.catalog()).get(name, asker, (path) => resolve(this.project.cwd, path));
  }

  private schemaContext(files: string[]): SchemaContext {
    const { root, python, keywords, masker } = this.project;
    return { root, python, keywords, masker, uses: (file) => files.push(file) };
  }

  judge(name: string | undefined, place: Place, ofSuite: SuiteJudging = {}): Judge {
    const chosen = name ?? this.judgeName;
    const { models } = this.project;
    const used = chosen ?? (models.namesJudge || models.hasDefault ? undefined : ofSuite.lastResort);
    const judge = remembered(this.judges, used, () => models.judge(used, place));
    if (chosen === undefined && !models.namesJudge) {
      this.notes.add(`No judge is configured, so the default model ${modelLabel(judge.model)} judges.`);
    }
    const { together = judge.together, instructions = judge.instructions } = ofSuite;
    return { ...judge, together, instructions };
  }

  source({ name, settings, place }: Entry<ToolEntry>): Promise<Part<ToolSource>> {
    return remembered(this.sources, settings, async () => {
      const { env, masker, models, warn } = this.project;
      const files: string[] = [];
      const value = await settings.create({
        ...this.schemaContext(files),
        name,
        place,
        env,
        masker,
        warn,
        embeddingModel: (model, at) => models.embedding(model, at),
      });
      return { value, written: settings.written, files, clients: value.clients ?? [] };
    });
  }

  output(settings: OutputSettings, place: Place): Promise<Part<Output>> {
    const files: string[] = [];
    const written = { ...settings, pattern: settings.pattern?.toString() };
    return remembered(this.outputs, settings, () =>
      loadOutput(settings, place, this.schemaContext(files)).then((value) => ({ value, written, files, clients: [] })),
    );
  }

  async checks(written: unknown, place: Place, ofSuite?: SuiteJudging): Promise<Part<Check[]>> {
    const [files, clients]: [string[], string[]] = [[], []];
    const context: CheckContext = {
      ...this.schemaContext(files),
      judge: (name, at) => {
        const judge = this.judge(name, at, ofSuite);
        clients.push(judge.model.client);
        return judge;
      },
      embeddingModel: (name, at) => {
        const model = this.project.models.embedding(name, at);
        clients.push(model.client);
        return model;
      },
      warn: this.project.warn,
    };
    return { value: await compileChecks(written, place, context), written, files, clients };
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.sources.values()].map(async (source) => (await source).value.close?.()));
  }
}
