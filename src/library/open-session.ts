import { resolve } from "node:path";
import { codeTool } from "../agents/contexts.js";
import { gatewayOf, type Project, readProject } from "../config/project.js";
import { MissingKeyError, UserError } from "../core/errors.js";
import { posixRelative } from "../core/files.js";
import { UnderWay } from "../core/under-way.js";
import { Place } from "../formats/place.js";
import { Cassette } from "../recording/cassette.js";
import { chooseMode, policyOf } from "../recording/mode.js";
import { SnapshotStore } from "../recording/store.js";
import { SharedParts } from "../suites/shared-parts.js";
import { observerOf } from "./hooks.js";
import type { SessionOptions } from "./types.js";

/** What a session works with, once its project is loaded. */
export class OpenSession {
  readonly sharedParts: SharedParts;
  readonly underWay = new UnderWay();
  readonly snapshot: Cassette;
  /** Settings given in code are blamed on the caller's file, and their paths start from its folder. */
  readonly place: Place;

  private constructor(
    readonly project: Project,
    private readonly options: SessionOptions,
  ) {
    const { file, name = "default", variant, hooks, mode } = options;
    const suite = options.suite ?? (file ? posixRelative(project.root, file) : "default");
    const identity = { owner: "library", suite, name };
    const store = new SnapshotStore(project.root, gatewayOf(project, { observe: observerOf(hooks) }));
    this.sharedParts = new SharedParts(project);
    this.snapshot = new Cassette(
      store,
      { ...identity, name: variant ? `${name} [${variant}]` : name },
      policyOf(chooseMode(mode, project.env, project.config.ci?.mode)),
      { savesEachCall: true, formerIdentity: variant ? identity : undefined },
    );
    this.place = new Place(file ?? resolve(project.cwd, "(code)"), 0);
  }

  static async open(options: SessionOptions): Promise<OpenSession> {
    const tools = Object.entries(options.tools ?? {});
    const isCode = ([, tool]: (typeof tools)[number]): boolean => typeof tool.run === "function";
    const { clients, contexts } = options;
    const project = await readProject(options, {
      clients,
      contexts,
      tools: Object.fromEntries(tools.filter((tool) => !isCode(tool))),
    });
    const opened = new OpenSession(project, options);
    for (const [name, tool] of tools.filter(isCode))
      project.tools.add(name, codeTool(name, tool, opened.place).settings, opened.place);
    return opened;
  }

  async recording<T>(act: () => Promise<T>): Promise<T> {
    try {
      return await this.underWay.track(act());
    } catch (error) {
      if (error instanceof MissingKeyError) this.options.onSkip?.(`No snapshot, and ${error.variable} is not set.`);
      // A fault in the setup stops a call before the snapshot hears of it.
      const { unserved } = this.snapshot;
      if (error instanceof UserError && ![...unserved.values()].includes(error)) unserved.set(error.message, error);
      throw error;
    }
  }
}
