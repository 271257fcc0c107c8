import { resolve } from "node:path";
import { codeTool } from "../agents/contexts.js";
import { Recorder } from "../calls/recorder.js";
import { cacheOf, gatewayOf, type Project, readProject } from "../config/project.js";
import { MissingKeyError, messageOf, UserError } from "../core/errors.js";
import { posixRelative } from "../core/files.js";
import { UnderWay } from "../core/under-way.js";
import { Place } from "../formats/place.js";
import type { Cassette } from "../recording/index.js";
import { chooseMode, firstUnclaimed, givenUpNote, policyOf, snapshotPath } from "../recording/index.js";
import { SharedParts } from "../suites/shared-parts.js";
import type { Gateway } from "../targets/gateway.js";
import { observerOf } from "./hooks.js";
import type { SessionOptions } from "./types.js";

/** The snapshots that the sessions of this process have opened, or taken for their own. */
const claimed = new Set<string>();

/** What a session works with, once its project is loaded. */
export class OpenSession {
  readonly sharedParts: SharedParts;
  readonly underWay = new UnderWay();
  readonly cassette: Cassette;
  readonly gateway: Gateway;
  /** Settings given in code are blamed on the caller's file, and their paths start from its folder. */
  readonly place: Place;
  private isWatchingExit = false;

  private constructor(
    readonly project: Project,
    private readonly options: SessionOptions,
  ) {
    const { file, name = "default", variant, hooks, mode } = options;
    const suite = options.suite ?? (file ? posixRelative(project.root, file) : "default");
    const identity = { owner: "library", suite, name };
    const settings = { observe: observerOf(hooks) };
    const cache = cacheOf(project, settings);
    this.gateway = gatewayOf(project, settings);
    this.sharedParts = new SharedParts(project);
    this.cassette = cache.cassette(
      { ...identity, name: variant ? `${name} [${variant}]` : name },
      {
        policy: policyOf(chooseMode(mode, project.env, project.config.ci?.mode)),
        savesEachCall: true,
        chooseLender: firstUnclaimed(claimed),
        // An earlier release left the variant out of the name.
        lender: variant ? cache.tryLoad(snapshotPath(identity)) : undefined,
      },
    );
    claimed.add(this.cassette.path.toLowerCase());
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
      if (error instanceof UserError) this.cassette.noteUnserved(error);
      throw error;
    } finally {
      if (this.cassette.isHolding && !this.isWatchingExit) process.once("exit", this.finishAtExit);
      this.isWatchingExit ||= this.cassette.isHolding;
    }
  }

  recorder(signal?: AbortSignal): Recorder {
    return new Recorder(this.cassette, this.gateway, 1, signal);
  }

  /** For a session that is never closed. */
  private readonly finishAtExit = (code: number): void =>
    void this.cassette
      .finish({ isFinished: code === 0 })
      .catch((error: unknown) => this.project.warn(messageOf(error)));

  /** New replies replace old ones only now, and only if the session's test or program has not failed. */
  async close(hasFailed: boolean): Promise<void> {
    process.off("exit", this.finishAtExit);
    try {
      const givenUp = await this.cassette.finish({ isFinished: !hasFailed });
      if (givenUp > 0) this.project.warn(`${this.cassette.identity.name}: ${givenUpNote(givenUp)}`);
    } finally {
      await Promise.all([this.sharedParts.close(), this.gateway.close()]);
      this.cassette.cache.tidy();
    }
  }
}
