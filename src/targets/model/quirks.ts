/** The one table of how vendors and models depart from their protocol. Nothing here is part of a snapshot key. */

import type { HostedTool } from "../../core/hosted.js";
import type { Effort } from "../../core/options.js";
import { remembered } from "../../core/remembered.js";
import type { HttpApi } from "./adapters.js";
import type { Quirks } from "./quirk-kinds.js";

export interface ServedQuirks extends Quirks {
  /** The protocol on which a cloud serves this model, where that is not its usual one. */
  servedOn?: HttpApi;
  /** The protocol on which this server enforces a schema, where it ignores one on this. */
  enforcesSchemasOn?: HttpApi;
  /** The protocol on which it calls tools while it reasons, where it refuses to on this. */
  callsToolsOn?: HttpApi;
}

const USUAL: Quirks = {
  lacks: [],
  lacksWhileReasoning: [],
  forcing: "named",
  hostedKinds: [],
  hostedSpelling: "openai",
  structuredOutput: "native",
  honoursSchemas: false,
  hidesCutOffs: false,
  takesSchemaBesideTools: false,
  takesTextLengths: true,
  thinksInText: true,
  cachesFrom: 1024,
  cachedShare: 1,
  tokenLimit: 4096,
  namesModelInPath: false,
  tokenLimitField: "max_tokens",
  seedField: "seed",
  effortField: "reasoning_effort",
  takesStreamOptions: true,
  needsReasoningBack: false,
  takesEncryptedReasoning: true,
  takesThinkingBudget: false,
  signsToolCalls: false,
  mustShowHostedCalls: false,
  hasEmbeddings: true,
};

/** Holds where all its conditions do. A vendor of "" is any server that is not a known one. */
interface Row extends Partial<ServedQuirks> {
  api?: HttpApi;
  vendors?: string[];
  model?: RegExp;
}

const OPENAI_TOOLS: HostedTool["hosted"][] = ["webSearch", "codeExecution", "fileSearch", "mcp"];
const XAI: Row = { api: "openai-responses", hostedSpelling: "xai", hostedKinds: [...OPENAI_TOOLS, "xSearch"] };
const THREE_LEVELS: Effort[] = ["low", "medium", "high"];
const CLOSED_MODELS = /(^|[./])(claude|gemini)-|^grok-|^(gpt-\d|o\d)/;
const FROM_GPT_5_6 = /(^|[./])gpt-(5\.[6-9]|[6-9])/;
const FIRST_PARTIES = ["anthropic", "openai", "google", "xai", "azure", "vertex"];

/** Later rows win. */
const ROWS: Row[] = [
  { api: "anthropic", hostedKinds: ["webSearch", "codeExecution", "mcp"], efforts: [...THREE_LEVELS, "xhigh", "max"] },
  { api: "openai-responses", hostedKinds: OPENAI_TOOLS },
  { api: "openai-chat", lacks: ["topK"] },
  {
    api: "gemini",
    hostedKinds: ["webSearch", "codeExecution", "fileSearch"],
    efforts: ["none", "minimal", ...THREE_LEVELS],
    takesSchemaBesideTools: true,
    mustShowHostedCalls: true,
  },

  { vendors: FIRST_PARTIES, honoursSchemas: true },
  { vendors: ["azure"], takesSchemaBesideTools: true },
  // By the model, because a vendor's base-URL variable is the usual way to a local server.
  { vendors: [...FIRST_PARTIES, "", "bedrock"], model: CLOSED_MODELS, takesSchemaBesideTools: true },
  { model: CLOSED_MODELS, thinksInText: false, takesTextLengths: false },
  { api: "openai-chat", thinksInText: true },
  { vendors: ["openai", "azure"], tokenLimitField: "max_completion_tokens", takesTextLengths: false },
  { vendors: ["openai"], api: "openai-chat", hostedKinds: ["webSearch"] },
  { ...XAI, vendors: ["xai"] },
  { ...XAI, vendors: [""], model: /^grok-/ },
  { vendors: ["openrouter"], lacks: [], effortField: "reasoning" },
  { vendors: ["mistral"], seedField: "random_seed", takesStreamOptions: false },
  { vendors: ["deepseek"], structuredOutput: "json", needsReasoningBack: true },
  { vendors: [""], model: /^deepseek-(flash|v\d|reasoner)/, needsReasoningBack: true },
  { vendors: ["ollama"], priceList: null },
  { vendors: ["llama.cpp"], api: "anthropic", enforcesSchemasOn: "openai-chat" },
  { vendors: ["llama.cpp"], api: "openai-responses", enforcesSchemasOn: "openai-chat", hidesCutOffs: true },
  { vendors: ["bedrock"], priceList: "aws" },
  {
    vendors: ["vertex"],
    priceList: "google",
    namesModelInPath: true,
    hasEmbeddings: false,
    mustShowHostedCalls: false,
  },
  { vendors: ["bedrock", "vertex"], model: /claude/, servedOn: "anthropic" },

  { model: /claude/, tokenLimit: 32_000 },
  { model: /claude-([123]|instant)/, tokenLimit: 4096 },
  { api: "anthropic", model: /claude-(3|haiku-4|sonnet-4|opus-4)/, efforts: [] },
  { api: "anthropic", model: /claude-opus-4-5/, efforts: THREE_LEVELS },
  { api: "anthropic", model: /claude-\w+-4-6/, efforts: [...THREE_LEVELS, "max"] },
  {
    api: "anthropic",
    model: /claude-(opus-4-[7-9]|[a-z]+-[5-9])(?!\d)/,
    efforts: [...THREE_LEVELS, "xhigh", "max"],
    lacks: ["temperature", "topP", "topK"],
  },

  { model: /claude-((opus|sonnet)-5[-.]5|fable-5[-.]1)(?!\d)/, forcing: "never" },

  { model: /^(o\d|gpt-([5-9]|\d\d\b))/, tokenLimitField: "max_completion_tokens" },
  { model: /^(gpt-[34]|chatgpt)/, takesEncryptedReasoning: false, efforts: [] },
  { model: /^o\d|gpt-oss/, efforts: THREE_LEVELS },
  // Low stands first, so that it is the nearest to minimal.
  {
    model: /(^|[./])gpt-[6-9]/,
    efforts: [...THREE_LEVELS, "none", "xhigh", "max"],
    lacksWhileReasoning: ["temperature", "topP"],
  },
  { model: /(^|[./])gpt-6(\.1|-astra)/, efforts: [...THREE_LEVELS, "xhigh", "max"] },
  { vendors: ["azure"], api: "openai-chat", model: FROM_GPT_5_6, callsToolsOn: "openai-responses" },
  { api: "openai-chat", model: /search-(preview|api)/, hostedKinds: ["webSearch"] },

  { model: /gemini-[12]\./, efforts: [], takesSchemaBesideTools: false, mustShowHostedCalls: false },
  { model: /gemini-2\.5/, efforts: ["none", "minimal", ...THREE_LEVELS], takesThinkingBudget: true },
  { model: /gemini-(2\.5-pro|[3-9])/, efforts: ["minimal", ...THREE_LEVELS] },
  { model: /gemini-[3-9]/, signsToolCalls: true },
  { model: /gemini-3-pro/, efforts: ["low", "high"] },
  { model: /gemini-3\.(1-pro|[78]-flash(?!-lite))/, efforts: THREE_LEVELS },

  { vendors: ["openai", "azure"], model: FROM_GPT_5_6, cacheMarks: "breakpoint" },
  { vendors: ["openrouter"], api: "openai-chat", model: FROM_GPT_5_6, cacheMarks: "breakpoint" },
  { vendors: ["openrouter"], api: "openai-chat", model: /claude/, cacheMarks: "cache_control" },
  { api: "anthropic", cacheMarks: "cache_control" },
  { model: /claude/, cachedShare: 0.1 },
  { model: /claude-((opus|fable)-5|(haiku|sonnet)-5[-.]5)/, cachesFrom: 512 },
  { model: /claude-opus-4[-.]7|gemini-2\.5/, cachesFrom: 2048 },
  { model: /claude-(opus-4[-.][56]|haiku-4[-.]5)|gemini-[3-9]/, cachesFrom: 4096 },

  { vendors: ["openai"], model: /^gpt-5(-mini)?$/, successor: "gpt-6-luna" },
  { vendors: ["openrouter"], model: /^openai\/gpt-5(-mini)?$/, successor: "openai/gpt-6-luna" },
  { vendors: ["google"], model: /^gemini-2\.5-flash$/, successor: "gemini-3.5-flash-lite" },
  { vendors: ["xai"], model: /^grok-4-fast/, successor: "grok-4.3" },
  { vendors: ["groq"], model: /^llama-3\.3-70b-versatile$/, successor: "openai/gpt-oss-20b" },
  { vendors: ["deepseek"], model: /^deepseek-chat$/, successor: "deepseek-flash" },
];

/** Servers that have no host of their own, and are known by the `Server` header of their responses. */
export const SELF_NAMING_SERVERS = ["llama.cpp"];

const known = new Map<string, ServedQuirks>();

export function quirksOf(api: HttpApi | undefined, vendor: string | undefined, model: string): ServedQuirks {
  const holds = (row: (typeof ROWS)[number]): boolean =>
    (row.api ?? api) === api && (row.vendors?.includes(vendor ?? "") ?? true) && (row.model?.test(model) ?? true);
  return remembered(known, `${api} ${vendor} ${model}`, () => Object.assign({}, USUAL, ...ROWS.filter(holds)));
}
