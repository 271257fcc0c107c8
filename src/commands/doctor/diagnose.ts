/** Tries what llmtest needs of a client, in a few tiny live calls that are never stored. */

import { gatewayOf, type Project } from "../../config/project.js";
import { messageOf, ProviderError, UserError } from "../../core/errors.js";
import { asObject } from "../../core/json.js";
import type { CallOptions, ModelRef, Reply, Request } from "../../core/model.js";
import { mergeOptions } from "../../core/options.js";
import { quote } from "../../core/text.js";
import { findJson } from "../../formats/find-json.js";
import type { Judge } from "../../judge/ask.js";
import { verdictPrompt } from "../../judge/prompt.js";
import { readVerdict } from "../../judge/verdict.js";
import type { Gateway } from "../../targets/gateway.js";
import { isForChat, isListed, unknownModelAdvice } from "../../targets/model/model-names.js";
import { VENDORS } from "../../targets/model/vendors.js";
import type { ResolvedClient } from "../../targets/target.js";

const TRIALS = ["key", "model", "streaming", "toolCall", "structuredOutput", "usage"] as const;
export type Trial = (typeof TRIALS)[number] | "judge";

export interface Finding {
  status: "passed" | "failed" | "skipped";
  message: string;
  cure: string | null;
}

export interface Diagnosis {
  client: string;
  model: string | null;
  checks: ({ name: Trial } & Finding)[];
}

export interface ClientToTry {
  client: ResolvedClient;
  model: string | undefined;
}

/** Room for a reasoning model to think, and an end for a weak one that rambles. */
const TOKEN_LIMIT = 1024;
const COLOURS = ["red", "green", "blue"];
const COLOUR_SCHEMA = {
  type: "object",
  properties: { colour: { type: "string", enum: COLOURS } },
  required: ["colour"],
  additionalProperties: false,
};
const WEATHER_TOOL = {
  name: "get_weather",
  description: "Gives the weather in a city.",
  parameters: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
};

const TOOL_CURE =
  "For suites with tools, use a model that has them. llama.cpp needs --jinja and a template with tools.";
const SCHEMA_CURE = "For typed output and judges, use a stronger model or a server that enforces schemas.";

const passed = (message: string): Finding => ({ status: "passed", message, cure: null });
const skipped = (message: string): Finding => ({ status: "skipped", message, cure: null });
const failed = (message: string, cure: string): Finding => ({ status: "failed", message, cure });

/** An error's last line is its advice. */
function findingOf(error: unknown, cure?: string): Finding {
  const lines = messageOf(error).split("\n");
  const advice = lines.length > 1 ? lines.pop() : undefined;
  const isRefusal = error instanceof ProviderError && !error.failure.retryable && !error.failure.fatal;
  return failed(lines.join(" "), (isRefusal ? cure : undefined) ?? advice ?? "Check the client's settings.");
}

function modelFor({ models, configPlace }: Project, client: ResolvedClient): string | undefined {
  const judge = models.namesJudge ? models.judge(undefined, configPlace).model : undefined;
  if (!client.target.isModel) return client.model ?? "";
  return client.model ?? (judge?.client === client.name ? judge.model : VENDORS.get(client.name)?.starter);
}

/** With no names: the clients that the config uses, else the built-in ones whose key is set. */
export function clientsToTry(project: Project, names: string[]): ClientToTry[] {
  const { models, configPlace, resolvedClients } = project;
  const judge = models.namesJudge ? models.judge(undefined, configPlace).model.client : undefined;
  const used = [models.defaultClient, ...models.configured, judge].filter((name) => name !== undefined);
  const withKeys = [...resolvedClients.values()].filter(({ apiKey }) => apiKey).map(({ name }) => name);
  const chosen = [names, used, withKeys].find(({ length }) => length > 0);
  if (chosen === undefined) {
    const next = "Set a key such as ANTHROPIC_API_KEY, run llmtest init, or name a client.";
    throw new UserError({ what: "There is no client to try.", next });
  }
  return [...new Set(chosen)].map((written) => {
    const [name = "", ...rest] = resolvedClients.has(written) ? [written] : written.split(":");
    const client = models.client(name, { error: (what, next) => new UserError({ what, next }) });
    return { client, model: rest.join(":") || modelFor(project, client) };
  });
}

type Ask = (text: string, more?: Partial<Request>, options?: CallOptions) => Promise<Reply>;

async function tryStreaming(ask: Ask): Promise<Finding> {
  const pieces: string[] = [];
  await ask("Say hello in one word.", {}, { onText: (piece) => pieces.push(piece) });
  return pieces.length > 0
    ? passed("The reply came as a stream.")
    : failed("No text came as a stream.", "Leave stream off. A proxy in between may be buffering the reply.");
}

async function tryToolCall(ask: Ask): Promise<Finding> {
  // Forcing comes second, because models that think may refuse it.
  for (const toolChoice of [undefined, "required"]) {
    const { toolCalls } = await ask("What is the weather in Oslo?", { tools: [WEATHER_TOOL], options: { toolChoice } });
    const call = toolCalls?.find((each) => each.name === WEATHER_TOOL.name && asObject(each.arguments).city);
    if (call) return passed(`It called ${call.name} with ${quote(call.arguments, 60)}.`);
  }
  return failed("It called no tool with valid arguments, even when told to.", TOOL_CURE);
}

async function tryStructuredOutput(ask: Ask, warnings: string[]): Promise<Finding> {
  const { text } = await ask("What colour is grass?", { schema: COLOUR_SCHEMA });
  const value = findJson(text).find((each) => COLOURS.some((colour) => colour === asObject(each).colour));
  if (value === undefined) return failed(`The reply does not fit the schema: ${quote(text, 80)}`, SCHEMA_CURE);
  const wasRefused = warnings.some((warning) => warning.includes("refused structured output"));
  return passed(`It gave ${quote(value)}${wasRefused ? ", asked in the prompt: the server refuses schemas" : ""}.`);
}

const JUDGED = {
  question: "What is the capital of France?",
  criterion: "Does the reply name the capital correctly?",
  good: "Paris is the capital of France.",
  bad: "Bananas are yellow.",
};

async function tryJudge(gateway: Gateway, { model, options }: Judge, signal: AbortSignal): Promise<Finding> {
  const passes = async (reply: string): Promise<boolean | undefined> => {
    for (const isRetry of [false, true]) {
      const { request } = verdictPrompt(
        { criterion: JUDGED.criterion, messages: [{ role: "user", text: JUDGED.question }], reply },
        isRetry,
      );
      const verdict = readVerdict((await gateway.reply(model, { ...request, options }, { signal })).text, reply);
      if (verdict) return verdict.pass;
    }
    return undefined;
  };
  const [good, bad] = [await passes(JUDGED.good), await passes(JUDGED.bad)];
  if (good === true && bad === false) return passed(`${model.model} passed a good reply and failed a bad one.`);
  const fault = bad
    ? `passed ${quote(JUDGED.bad)} as the capital of France`
    : good === false
      ? "failed a correct reply"
      : "gave no clear verdict";
  return failed(`${model.model} ${fault}.`, "Set judge: in the config to a stronger model.");
}

function usageFinding({ usage: { inputTokens, outputTokens } = {} }: Reply, client: ResolvedClient): Finding {
  if (inputTokens !== undefined && outputTokens !== undefined)
    return passed(`${inputTokens} tokens in, ${outputTokens} out.`);
  const message = "The reply has no token counts.";
  if (!client.target.isModel) return skipped(message);
  return failed(message, "Have the server report usage, or do without maxTokens, maxCost and --budget.");
}

function keyFinding({ missingVariable, keyVariable, keyCommand, apiKey }: ResolvedClient): Finding {
  if (missingVariable)
    return failed(`${missingVariable} is not set.`, "Set it in the environment, or in .env beside the config.");
  if (keyCommand) return passed(`It comes from ${keyCommand[0]}.`);
  return passed(keyVariable ? `${keyVariable} is set.` : apiKey ? "It is in the config." : "None is needed.");
}

export async function diagnose(project: Project, asked: ClientToTry, signal: AbortSignal): Promise<Diagnosis> {
  const warnings: string[] = [];
  // One retry, so that a server that is down is reported in seconds.
  const client = { ...asked.client, retries: Math.min(1, asked.client.retries), stream: false };
  const resolvedClients = new Map([[client.name, client]]);
  const gateway = gatewayOf({ ...project, resolvedClients, warn: (warning) => warnings.push(warning) });
  const findings = new Map<Trial, Finding>([["key", keyFinding(client)]]);
  let { model } = asked;
  const named = project.models.namesJudge ? project.models.judge(undefined, project.configPlace) : undefined;
  const judge = named?.model.client === client.name ? named : undefined;

  async function examine(): Promise<void> {
    const listing = gateway.listModels({ client: client.name, model: model ?? "" }, signal);
    const listed = (await listing.catch(() => undefined)) ?? [];
    model ??= listed.find(isForChat);
    if (model === undefined) {
      findings.set("model", failed("No model is chosen.", `Set model: on the client, or name ${client.name}:<model>.`));
      return;
    }
    const ref: ModelRef = { client: client.name, model };
    const ask: Ask = (text, more, callOptions) => {
      const limit = { maxOutputTokens: TOKEN_LIMIT };
      const options = mergeOptions(limit, client.options, { toolChoice: undefined }, more?.options);
      const sent = client.target.vars;
      const vars = Array.isArray(sent) ? Object.fromEntries(sent.map((name) => [name, "test"])) : undefined;
      return gateway.reply(
        ref,
        { messages: [{ role: "user", text }], ...more, options, vars },
        { signal, ...callOptions },
      );
    };
    const first = await ask("Say hello in one word.");
    if (first.text.trim() === "") {
      const cure = "If the model thinks first, raise maxOutputTokens in the client's options.";
      findings.set("model", failed(`It gave no text, and ended with: ${first.finish}.`, cure));
      return;
    }
    // llama.cpp answers to any name, and some vendors to a retired one, with another model.
    const isUnlisted = listed.length > 0 && !isListed(model, listed);
    const note = isUnlisted
      ? ` The server does not list it, so another may have. ${unknownModelAdvice(model, listed, undefined)}`
      : "";
    findings.set("model", passed(`It answered.${note}`)).set("usage", usageFinding(first, client));
    if (!client.target.isModel) return;
    const noStream = "Leave stream off on this client.";
    findings.set("streaming", await tryStreaming(ask).catch((error: unknown) => findingOf(error, noStream)));
    findings.set("toolCall", await tryToolCall(ask).catch((error: unknown) => findingOf(error, TOOL_CURE)));
    const structured = tryStructuredOutput(ask, warnings).catch((error: unknown) => findingOf(error, SCHEMA_CURE));
    findings.set("structuredOutput", await structured);
    if (judge)
      findings.set("judge", await tryJudge(gateway, judge, signal).catch((error: unknown) => findingOf(error)));
  }

  try {
    if (!client.missingVariable) await examine();
  } catch (error) {
    const isBadKey = error instanceof ProviderError && error.failure.fatal === "key";
    findings.set(isBadKey ? "key" : "model", findingOf(error));
  } finally {
    await gateway.close();
  }
  signal.throwIfAborted();
  const trials: Trial[] = judge ? [...TRIALS, "judge"] : [...TRIALS];
  const checks = trials.map((name) => ({ name, ...(findings.get(name) ?? skipped("Not tried.")) }));
  return { client: client.name, model: model || null, checks };
}
