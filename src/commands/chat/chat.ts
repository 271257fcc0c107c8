import { Recorder } from "../../calls/recorder.js";
import { cacheOf, gatewayOf, type Project, type ProjectOptions, readProject } from "../../config/project.js";
import { type Agent, Conversation } from "../../conversation/conversation.js";
import type { ToolCallResult } from "../../conversation/toolbox.js";
import type { Turn } from "../../conversation/turn.js";
import { messageOf, UserError } from "../../core/errors.js";
import { shownPath } from "../../core/files.js";
import { canonical } from "../../core/json.js";
import { type Message, modelLabel } from "../../core/model.js";
import type { Cache } from "../../recording/index.js";
import { policyOf } from "../../recording/index.js";
import { assembleAgent } from "../../suites/assemble.js";
import { CaseHashes } from "../../suites/case-hashes.js";
import { SharedParts } from "../../suites/shared-parts.js";
import type { Gateway } from "../../targets/gateway.js";
import { AnswerCache } from "../../tools/docs/answer-cache.js";
import { forgetModules } from "../../user-code/modules.js";
import { saveChat } from "./save.js";

export type ChatEntry =
  { kind: "user" | "reply" | "note" | "error"; text: string } | { kind: "tool"; call: ToolCallResult };

export interface ChatListener {
  add(entry: ChatEntry): void;
  onText?(piece: string): void;
}

export interface ChatSettings extends ProjectOptions {
  agent: string;
  model?: string;
}

interface Loaded {
  project: Project;
  sharedParts: SharedParts;
  cache: Cache;
  gateway: Gateway;
  agent: Agent;
  name: string;
  hash: string;
}

/** The part of the chat that one unchanged agent held, and so that a saved case can replay. */
interface Stretch {
  conversation: Conversation;
  recorder: Recorder;
  questions: string[];
}

const COMMANDS = "/save [name] keeps this as a case, /reset starts over, /exit leaves.";

async function load(settings: ChatSettings): Promise<Loaded> {
  const project = await readProject(settings);
  const sharedParts = new SharedParts(project);
  const entry = await sharedParts.agentNamed(settings.agent);
  const { agent, parts } = await assembleAgent(sharedParts, { layers: [], entry, model: settings.model });
  const client = project.resolvedClients.get(agent.model.client);
  if (client?.missingVariable) {
    throw new UserError({
      what: `Chatting needs ${client.missingVariable}.`,
      next: "Set it in the environment, or in .env beside the config.",
    });
  }
  const hash =
    new CaseHashes(project).of({ agent, parts, turns: [], vars: {} }) +
    canonical([client, project.config.redact?.map(String)]);
  return {
    project,
    sharedParts,
    cache: cacheOf(project),
    gateway: gatewayOf(project),
    agent,
    name: entry.name,
    hash,
  };
}

const release = ({ sharedParts, gateway }: Loaded): Promise<unknown> =>
  Promise.all([sharedParts.close(), gateway.close()]);

/** A conversation with an agent that follows edits to its files. */
export class Chat {
  /** What was said before the current stretch, as plain text. */
  private earlier: Message[] = [];
  private stretch: Stretch | undefined;
  private answerCache: AnswerCache<Turn> | undefined;

  private constructor(
    private readonly settings: ChatSettings,
    private loaded: Loaded,
  ) {}

  static async open(settings: ChatSettings): Promise<Chat> {
    // From the start, so that what a module imports is read afresh after an edit too.
    forgetModules();
    return new Chat(settings, await load(settings));
  }

  get greeting(): string {
    return `Talking to ${this.loaded.name} on ${modelLabel(this.loaded.agent.model)}. Each reply is a live call.\n${COMMANDS}`;
  }

  /** Replies that this agent did not just give cannot be its snapshot, so they become history. */
  private endStretch(): void {
    const { conversation, questions = [] } = this.stretch ?? {};
    for (const [index, text] of questions.entries()) {
      this.earlier.push({ role: "user", text }, { role: "assistant", text: conversation?.turns[index]?.text ?? "" });
    }
    conversation?.toolbox.close();
    this.stretch = undefined;
  }

  private async followEdits(listener: ChatListener): Promise<void> {
    forgetModules();
    const fresh = await load({ ...this.settings, onWarning() {} });
    const hasChanged = fresh.hash !== this.loaded.hash;
    await release(hasChanged ? this.loaded : fresh);
    if (!hasChanged) return;
    this.endStretch();
    this.loaded = fresh;
    this.answerCache = undefined;
    listener.add({ kind: "note", text: "Reloaded the agent." });
  }

  private async ask(question: string, listener: ChatListener, signal: AbortSignal | undefined): Promise<void> {
    const { agent, cache, gateway } = this.loaded;
    if (this.stretch === undefined) {
      const recorder = new Recorder(
        cache.cassette(
          { owner: "chat", suite: "chat", name: "unsaved" },
          { policy: policyOf("live"), isScratch: true },
        ),
        gateway,
      );
      this.stretch = { recorder, conversation: new Conversation(agent, recorder), questions: [] };
    }
    const { conversation, recorder, questions } = this.stretch;
    const cacheSettings = agent.tools.find((source) => source.answerCache?.size)?.answerCache;
    this.answerCache ??= cacheSettings && new AnswerCache(cacheSettings);
    recorder.signal = signal;
    const hooks = {
      onText: listener.onText,
      onToolCall: (call: ToolCallResult): void => listener.add({ kind: "tool", call }),
      answerCache: this.answerCache,
    };
    const callsBefore = recorder.cassette.used.length;
    let turn: Turn;
    try {
      turn = await conversation.send(
        [...(questions.length === 0 ? this.earlier : []), { role: "user", text: question }],
        hooks,
      );
    } catch (error) {
      conversation.undo();
      // The tools of the abandoned turn may have changed things that a replay would not.
      if (recorder.cassette.used.length > callsBefore) this.endStretch();
      throw error;
    }
    questions.push(question);
    for (const call of turn.hostedCalls) listener.add({ kind: "tool", call: { ...call, error: call.error ?? null } });
    listener.add({
      kind: "reply",
      text: turn.docs?.noAnswer
        ? `No answer in the documents.${turn.docs.url ? ` See ${turn.docs.url}` : ""}`
        : turn.text,
    });
    if (turn.finish !== "stop") listener.add({ kind: "note", text: `The reply ended with: ${turn.finish}.` });
    if (turn.reused === undefined) return;
    listener.add({
      kind: "note",
      text: `Reused the answer to ${turn.reused === "same" ? "the same" : "a similar"} question.`,
    });
    this.endStretch();
  }

  private async save(name: string): Promise<string> {
    const { stretch, loaded, settings, earlier } = this;
    if (!stretch?.questions.length)
      throw new UserError({ what: "There is no new reply to save.", next: "Say something first." });
    const chat = {
      agent: settings.agent,
      model: settings.model,
      name,
      earlier,
      questions: stretch.questions,
      calls: stretch.recorder.cassette.used,
    };
    return `Saved ${shownPath(await saveChat(loaded.project, loaded.cache, chat))} with its snapshot. Add checks under expect:.`;
  }

  /** False once the user leaves. An error is shown, and the chat goes on. */
  async handle(line: string, listener: ChatListener, signal?: AbortSignal): Promise<boolean> {
    const [, command, argument = ""] = /^\/([a-z]+)(?:\s+(.*))?$/s.exec(line) ?? [];
    try {
      if (command === "exit" || command === "quit") return false;
      if (command === "save") listener.add({ kind: "note", text: await this.save(argument.trim()) });
      else if (command === "reset") {
        this.endStretch();
        this.earlier = [];
        listener.add({ kind: "note", text: "Started over." });
      } else if (command) listener.add({ kind: "note", text: COMMANDS });
      else {
        await this.followEdits(listener);
        await this.ask(line, listener, signal);
      }
    } catch (error) {
      listener.add(signal?.aborted ? { kind: "note", text: "Stopped." } : { kind: "error", text: messageOf(error) });
    }
    return true;
  }

  async close(): Promise<void> {
    await release(this.loaded);
  }
}
