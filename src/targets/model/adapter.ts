import { ProviderError } from "../../core/errors.js";
import type { HostedTool } from "../../core/hosted.js";
import {
  asObjects,
  asText,
  isJsonObject,
  type Json,
  type JsonObject,
  parseJson,
  stringifyJson,
  unlessEmpty,
} from "../../core/json.js";
import { MASK } from "../../core/mask.js";
import type { Attachment, Citation, Reply, Request, VendorState } from "../../core/model.js";
import type { Options } from "../../core/options.js";
import type { Usage } from "../../core/usage.js";
import type { Quirks } from "./quirk-kinds.js";

/** Where the starts that are to be cached end, as lengths of the instructions or of the first message's text. */
export interface CacheMarks {
  instructions?: number[];
  question?: number[];
  /** The whole request is the start of a later one. */
  goesOn?: boolean;
}

export interface ServedModel {
  model: string;
  quirks: Quirks;
  stream: boolean;
  /** Ask for any JSON object, where the server takes no schema. */
  jsonMode: boolean;
  marks?: CacheMarks;
  /** Told of a setting that this API lacks, and that is therefore not sent. */
  omitted(setting: string): void;
  warn(message: string): void;
}

/** A reply before the connection adds what only it knows. A tool call's id may still be empty. */
export type WireReply = Omit<Reply, "state"> & { state?: Json };

/** Rebuilds from a stream's events the body that the same reply has unstreamed, so that one reader serves both. */
export interface Assembler {
  /** Gives the visible text that the event adds. */
  add(event: JsonObject): string;
  /** Undefined if the stream never said that it was complete. */
  body(sawDone: boolean): JsonObject | undefined;
  /** What the stream has counted so far, which is billed even if it breaks off. */
  usage(): Usage;
}

export interface EmbeddingAdapter {
  path(served: ServedModel): string;
  body(texts: string[], served: ServedModel): object;
  read(body: JsonObject): { vectors: Json[]; inputTokens?: number; costUsd?: number };
}

export interface AdapterRoute {
  /** A lookup asks about models or counts tokens. It is free, and its answer has no text. */
  kind: "reply" | "embedding" | "lookup";
  /** PART OF THE SNAPSHOT FORMAT. The path without the host and the version, which belong to the endpoint. */
  path: string;
  /** Gemini and Azure's older form name the model here rather than in the body. */
  model?: string;
}

/** For a protocol whose calls are told by the end of their path. */
export const routesByEnding =
  (kinds: Record<string, AdapterRoute["kind"]>): Adapter["routeOf"] =>
  ({ pathname }) => {
    const [path, kind] = Object.entries(kinds).find(([ending]) => pathname.endsWith(ending)) ?? [];
    return path && kind ? { kind, path, model: /\/deployments\/([^/]+)\//.exec(pathname)?.[1] } : undefined;
  };

/** One wire protocol: pure translation, with no I/O. */
export interface Adapter {
  /** The built-in client whose protocol it is. */
  homeVendor: string;
  /** For the proxy: which of this protocol's calls a POST is, if any. */
  routeOf(url: URL): AdapterRoute | undefined;
  /** What stands between an endpoint and the API's paths. An endpoint that names a version already gets no second one. */
  versionPath(endpoint: string): string;
  path(served: ServedModel): string;
  /** The header that carries the key. `authorization` carries it as a bearer token. */
  keyHeader: string;
  headers(request?: Request): Record<string, string>;
  /** Where the server lists its models, and how to read their names. */
  models: { path: string; read(body: JsonObject): string[] };
  /** The body's field for a token limit that the API demands, and that llmtest sets if the user does not. */
  demandedLimit?: string;
  /** Whether the API's structured output can express this schema. If not, the prompt asks for it. */
  takesSchema(schema: JsonObject): boolean;
  body(request: Request, served: ServedModel): object;
  read(body: JsonObject): WireReply;
  assembler(): Assembler;
  /** An error body as the vendor's SDKs expect it. */
  errorBody(status: number, message: string): JsonObject;
  /** For APIs that hand a long turn back unfinished. */
  resume?: {
    nextRequest(sent: JsonObject, received: JsonObject): JsonObject | undefined;
    join(earlier: JsonObject, later: JsonObject): JsonObject;
  };
  embeddings?: EmbeddingAdapter;
}

export function omitOptions(options: Options, served: ServedModel, lacking: (keyof Options)[]): void {
  for (const name of lacking) if (options[name] !== undefined) served.omitted(name);
}

export function omitSettings(tool: HostedTool, served: ServedModel, lacking: (keyof HostedTool)[]): void {
  for (const name of lacking) if (tool[name] !== undefined) served.omitted(`${tool.hosted}.${name}`);
}

export const PLACE_SETTINGS: (keyof HostedTool)[] = ["country", "region", "city", "timezone"];

type Whereabouts = Pick<HostedTool, "country" | "region" | "city" | "timezone">;

export function userLocation({
  country,
  region,
  city,
  timezone,
}: HostedTool): (Whereabouts & { type: "approximate" }) | undefined {
  const place = unlessEmpty({ country, region, city, timezone });
  return place && { type: "approximate", ...place };
}

export const dataUrl = (file: Attachment): string => `data:${file.mediaType};base64,${file.base64()}`;
export const isImage = (file: Attachment): boolean => file.mediaType.startsWith("image/");

/** The model writes these as a string, which can be empty, invalid or cut off. */
export function readArguments(written: Json | undefined): Json {
  if (isJsonObject(written)) return written;
  if (typeof written !== "string" || written.trim() === "") return {};
  const parsed = parseJson(written);
  return parsed === null ? {} : isJsonObject(parsed) ? parsed : written;
}

export function distinctCitations(citations: { source: string; title: string }[]): Citation[] {
  const bySource = new Map(citations.filter(({ source }) => source).map((each) => [each.source, each.title]));
  return [...bySource].map(([source, title]) => ({ source, title: title || undefined }));
}

export function unreadable(body: Json): ProviderError {
  const vendorMessage = `The reply is not in this API's form: ${stringifyJson(body)}`;
  return new ProviderError({ status: 200, vendorMessage });
}

/** The sum of counts that the vendor leaves out when they are zero. */
export function sumCounts(...counts: (Json | undefined)[]): number | undefined {
  const known = counts.filter((count) => typeof count === "number");
  return known.length === 0 ? undefined : known.reduce((sum, count) => sum + count);
}

/** For the lists of OpenAI and Anthropic. */
export const modelIds = (body: JsonObject): string[] => asObjects(body.data).map(({ id }) => asText(id));

/** Signed thinking that has changed, or whose conversation has, is refused. It is left out instead. */
export const isStillSigned = ({ isStale }: VendorState, signed: Json): boolean =>
  !isStale && !stringifyJson(signed).includes(MASK);
