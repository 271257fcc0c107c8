/** Learns from a refusal what the table of quirks does not know yet, where the server's words leave no doubt. */
import { ProviderError } from "../../core/errors.js";
import type { Request } from "../../core/model.js";
import { EFFORTS, forcedToolName, type Options } from "../../core/options.js";
import type { HttpApi } from "./adapters.js";
import type { Quirks } from "./quirk-kinds.js";

export interface Lesson extends Partial<Quirks> {
  /** The protocol to which the server has pointed. */
  answersOn?: HttpApi;
}

/** Not "invalid", which is also said of a value that is out of range. That is the user's to mend. */
const REFUSES =
  /unsupported|(not|n't) (currently )?(support|allow|permit|enabled|compatible|accept)|incompatible|unrecogni[sz]ed|unknown (param|field|name|argument)|deprecated|cannot (both )?be (specified|used|set)/i;

/** In the order in which they are given up, where a refusal names two. The token limit is never given up. */
const OPTION_NAMES: [keyof Options, RegExp][] = [
  ["topK", /\btop_?k\b/i],
  ["topP", /\btop_?p\b/i],
  ["temperature", /\btemperature\b/i],
  ["frequencyPenalty", /\bfrequency_?penalty\b|^penalty is/i],
  ["presencePenalty", /\bpresence_?penalty\b|^penalty is/i],
  ["seed", /\b(random_)?seed\b/i],
  ["stop", /\bstop(_?sequences)?\b/i],
  ["verbosity", /\bverbosity\b/i],
];

function routeLesson(said: string, api: HttpApi): Lesson | undefined {
  if (api === "openai-responses" && /(use|only supported (in|on)) (the )?\/?v1\/chat\/completions/i.test(said))
    return { answersOn: "openai-chat" };
  if (api !== "openai-chat" || !/(use|only supported (in|on)) (the )?(\/?v1\/responses|responses api)/i.test(said))
    return undefined;
  return { answersOn: "openai-responses" };
}

function forcingLesson(said: string, { toolChoice }: Options): Lesson | undefined {
  const isNamed = forcedToolName(toolChoice) !== undefined;
  if (!(isNamed || toolChoice === "required") || !/tool_?choice|forced? tool/i.test(said)) return undefined;
  if (isNamed && /supported (string )?values.*required/i.test(said)) return { forcing: "unnamed" };
  return REFUSES.test(said) ? { forcing: "never" } : undefined;
}

function effortLesson(
  said: string,
  { reasoningEffort: sent }: Options,
  { efforts: offered = [...EFFORTS] }: Quirks,
): Lesson | undefined {
  if (sent === undefined) return undefined;
  const [refused = "", listed] = said.split(/supported (?:values|levels)(?: are)?:/i);
  const namesValue = new RegExp(`['"\`]${sent}['"\`]`).test(refused);
  if (!/effort/i.test(refused) && !(namesValue && listed !== undefined)) return undefined;
  if (listed === undefined && !namesValue) return { efforts: [] };
  const efforts = offered.filter(
    (each) => each !== sent && (listed === undefined || new RegExp(`\\b${each}\\b`).test(listed)),
  );
  // Of two that are as near, the one that reasons is the safer.
  return { efforts: efforts.toSorted((a, b) => Number(a === "none") - Number(b === "none")) };
}

/** `sent` is the request as it was fitted to `quirks`. A lesson always takes something out of it, so lessons end. */
export function lessonIn(error: unknown, sent: Request, api: HttpApi, quirks: Quirks): Lesson | undefined {
  if (!(error instanceof ProviderError) || ![400, 404, 422].includes(error.status ?? 0) || error.failure.fatal)
    return undefined;
  const { vendorMessage: said } = error;
  const { options = {} } = sent;
  const lesson = routeLesson(said, api) ?? forcingLesson(said, options);
  if (lesson || !REFUSES.test(said)) return lesson;
  if (
    api === "openai-chat" &&
    quirks.tokenLimitField === "max_tokens" &&
    /max_tokens.*max_completion_tokens/.test(said)
  )
    return { tokenLimitField: "max_completion_tokens" };
  const [name] = OPTION_NAMES.find(([option, words]) => options[option] !== undefined && words.test(said)) ?? [];
  return name ? { lacks: [...new Set([...quirks.lacks, name])] } : effortLesson(said, options, quirks);
}
