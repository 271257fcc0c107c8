/** Serves a promptfoo provider as a `command` client. */
import { text as readAll } from "node:stream/consumers";
import { messageOf } from "../../../core/errors.js";
import {
  asList,
  asObject,
  asObjects,
  asText,
  isRecord,
  type Json,
  type JsonObject,
  mapStrings,
} from "../../../core/json.js";
import { filledHeader, filledJson, filledUrl } from "../../../targets/http/template.js";
import { callCode, exportOf, parsedOr, pathOf, run, textOf } from "./code.js";
import { promptOf, SIDE_CALL } from "./output.js";

type Ask = (settings: JsonObject, prompt: string, vars: JsonObject) => Promise<unknown>;

const withEnvironment = (value: Json | undefined): JsonObject =>
  asObject(
    mapStrings(value ?? {}, (text) =>
      text.replace(/\$\{(\w+)\}/g, (_whole, name: string) => {
        const set = process.env[name];
        if (!set) throw new Error(`Set ${name}.`);
        return set;
      }),
    ),
  );

function optionsOf({ options, folder }: JsonObject): JsonObject {
  const given = withEnvironment(options);
  return { ...given, config: { ...asObject(given.config), basePath: pathOf(asText(folder)) } };
}

const contextOf = (prompt: string, vars: JsonObject): object => ({ vars, prompt: { raw: prompt }, test: { vars } });

const KINDS: Record<string, Ask> = {
  echo: async (_settings, prompt) => ({ output: prompt, cost: 0 }),

  python: (settings, prompt, vars) =>
    callCode(asObject(settings.code), { prompt, options: optionsOf(settings), context: contextOf(prompt, vars) }),

  async javascript(settings, prompt, vars) {
    const provider: unknown = Reflect.construct(await exportOf(asObject(settings.code)), [optionsOf(settings)]);
    if (!isRecord(provider) || typeof provider.callApi !== "function") throw new Error("It has no callApi.");
    return provider.callApi(prompt, contextOf(prompt, vars), {});
  },

  async exec(settings, prompt, vars) {
    const told = [optionsOf(settings), contextOf(prompt, vars)].map((each) => JSON.stringify(each));
    const command = [...asList(withEnvironment({ words: settings.command }).words).map(asText), prompt, ...told];
    const [printed, log] = await run(command, "", pathOf(asText(settings.folder)));
    return printed.trim() === "" && log.trim() !== "" ? { error: log.trim() } : { output: printed.trim() };
  },

  async http(settings, prompt, vars) {
    const { endpoint, method, headers, body } = withEnvironment(settings.request);
    const values = { ...vars, prompt };
    const filled = body === undefined ? undefined : filledJson(body, values);
    const named = Object.entries(asObject(headers));
    const response = await fetch(filledUrl(asText(endpoint), values), {
      method: asText(method),
      headers: Object.fromEntries(named.map(([name, value]) => [name, filledHeader(asText(value), values)])),
      body: filled === undefined ? undefined : textOf(filled),
      redirect: "manual",
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`The application answered ${response.status}: ${text.slice(0, 300)}`);
    const json = parsedOr(text, null);
    if (settings.code === undefined) return { output: json || text };
    const told = { data: json, status: response.status, headers: Object.fromEntries(response.headers) };
    const result = await callCode(asObject(settings.code), { json, text, context: { response: told } });
    return isRecord(result) && ("output" in result || "error" in result) ? result : { output: result };
  },
};

function replyOf(response: unknown, { keepsMetadata }: JsonObject): object {
  if (isRecord(response) && response.error) throw new Error(textOf(response.error));
  if (!isRecord(response) || response.output === undefined || response.output === null)
    throw new Error("The provider gave no output.");
  const { output, metadata, cost, tokenUsage } = response;
  const result = { isJson: typeof output !== "string", metadata: keepsMetadata ? metadata : undefined };
  const { prompt: inputTokens, completion: outputTokens } = isRecord(tokenUsage) ? tokenUsage : {};
  return {
    text: textOf(output),
    toolCalls: result.isJson || result.metadata ? [{ name: SIDE_CALL, result }] : undefined,
    costUsd: cost,
    usage: { inputTokens, outputTokens },
  };
}

/** Ends the process, which a provider's open connections would keep alive. */
export async function serve(settings: JsonObject): Promise<void> {
  const answer = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  try {
    const { messages, vars } = asObject(JSON.parse(await readAll(process.stdin)));
    const prompt = promptOf(asObjects(messages).at(-1));
    const response = await KINDS[asText(settings.kind)]?.(settings, prompt, asObject(vars));
    answer(JSON.stringify(replyOf(response, settings)), () => process.exit(0));
  } catch (error) {
    const cause = error instanceof Error && error.cause ? ` (${messageOf(error.cause)})` : "";
    process.stderr.write(`${messageOf(error)}${cause}\n`, () => process.exit(1));
  }
}
