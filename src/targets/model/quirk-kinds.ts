import type { HostedTool } from "../../core/hosted.js";
import type { Effort, Options } from "../../core/options.js";

/** The ways in which a vendor or a model may depart from its protocol. `quirks.ts` says who does which. */
export interface Quirks {
  /** Options that are refused, though the protocol has a place for them. */
  lacks: (keyof Options)[];
  /** Options that are refused unless the reasoning effort is `none`. */
  lacksWhileReasoning: (keyof Options)[];
  /** Whether it can be made to call a tool: a named one, only some tool, or never. */
  forcing: "named" | "unnamed" | "never";
  /** The reasoning efforts that the model takes. Undefined where nothing is known, and any is sent. */
  efforts?: Effort[];
  hostedKinds: HostedTool["hosted"][];
  hostedSpelling: "openai" | "xai";
  structuredOutput: "native" | "json";
  /** The service holds a reply to a schema or refuses it, and shows it to the model. Others may do neither. */
  honoursSchemas: boolean;
  /** It calls a reply complete that it has cut at the token limit, so only the count shows that. */
  hidesCutOffs: boolean;
  /** Elsewhere a schema is refused beside tools, or binds the whole reply so that no tool can be called. */
  takesSchemaBesideTools: boolean;
  /** Whether a strict schema may bound the length of a text. */
  takesTextLengths: boolean;
  /** Open models may write their thinking into the reply, between tags. */
  thinksInText: boolean;
  /** The shortest start of a prompt that it caches, in tokens. */
  cachesFrom: number;
  /** How a request marks what is to be cached, where the vendor needs that. */
  cacheMarks?: "cache_control" | "breakpoint";
  /** What a cached token costs as a share of a fresh one, where `prices` does not say. */
  cachedShare: number;
  /** Its name in the price table. Null for a server that charges nothing. */
  priceList?: string | null;
  /** For a model that its vendor has shut down: what to use instead. */
  successor?: string;

  // Anthropic's Messages.
  /** The protocol demands a limit, and thinking counts against it. */
  tokenLimit: number;
  namesModelInPath: boolean;

  // Chat Completions.
  tokenLimitField: "max_tokens" | "max_completion_tokens";
  seedField: "seed" | "random_seed";
  effortField: "reasoning_effort" | "reasoning";
  takesStreamOptions: boolean;
  /** Beside tools, every assistant message needs its reasoning, if only an empty one. */
  needsReasoningBack: boolean;

  // Responses.
  takesEncryptedReasoning: boolean;

  // Gemini.
  takesThinkingBudget: boolean;
  signsToolCalls: boolean;
  /** Its own tools work beside functions only if it is asked to show their calls. */
  mustShowHostedCalls: boolean;
  hasEmbeddings: boolean;
}
