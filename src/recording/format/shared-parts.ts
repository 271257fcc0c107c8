/** PART OF THE SNAPSHOT FORMAT. What many cases repeat is cut out of their calls, and a reference stands in its place. */
import {
  asList,
  asObject,
  asText,
  isJsonObject,
  type Json,
  type JsonObject,
  own,
  parseJson,
  sha256,
  stringifyJson,
} from "../../core/json.js";
import { slug } from "../../core/text.js";
import { toLines } from "../../formats/stored-reply.js";
import { storedText } from "./readable.js";
import { filledIn, valuesIn } from "./template.js";

export const SHARED_FOLDER = "_shared";
/** A line of text that is no longer than this stays in the case's file, where it is read most easily. */
const LONGEST_IN_PLACE = 120;
/** Documents add each question's own passages to the instructions. From there on, they stay in the case's file. */
const FIRST_PASSAGE = "<passage file=";
const NAME = String.raw`[a-z]+/[^\s"/\\.]+_[0-9a-f]{16}\.(?:txt|json)`;
const WHOLE_NAME = new RegExp(`^${NAME}$`);
const REFERENCE = new RegExp(String.raw`"shared":\s*"(${NAME})"`, "g");

/** Named by its content, so that shards and branches that write the same part write the same file. */
export interface SharedFile {
  name: string;
  text: string;
}

/** Gives a part's value, or undefined if it is not to be had. */
export type SharedReader = (name: string) => Json | undefined;

/** What of a stored call can hold parts. */
interface Holder {
  kind?: string;
  request: JsonObject;
  reply: JsonObject;
  fingerprint?: Record<string, string>;
}

type Path = (string | number)[];

/** By the folder that holds them. Those under `body` are a proxied program's, in each protocol's spelling. */
const PLACES: Record<string, Path[]> = {
  instructions: [
    ["request", "instructions"],
    ["request", "body", "system"],
    ["request", "body", "instructions"],
    ["request", "body", "systemInstruction"],
  ],
  tools: [
    ["request", "tools"],
    ["request", "body", "tools"],
    ["reply", "tools"],
  ],
  schemas: [["request", "schema"]],
  sources: [["fingerprint"]],
};
/** A message is shared only as the template that it was made from. */
const PROMPTS = "prompts";
const FIRST_MESSAGE = ["request", "body", "messages", 0];

const memberOf = (value: Json | undefined, step: string | number): Json | undefined =>
  Array.isArray(value) ? value[Number(step)] : isJsonObject(value) ? own(value, String(step)) : undefined;

function valueAt({ request, reply, fingerprint }: Holder, path: Path): Json | undefined {
  return path.reduce<Json | undefined>(memberOf, { request, reply, fingerprint });
}

function withValue(whole: Json | undefined, [step, ...rest]: Path, value: Json): Json {
  if (step === undefined) return value;
  const member = withValue(memberOf(whole, step), rest, value);
  return Array.isArray(whole) ? whole.with(Number(step), member) : { ...asObject(whole), [step]: member };
}

function withValueAt<T extends Holder>(call: T, [top, ...rest]: Path, value: Json): T {
  if (top === "request" || top === "reply") return { ...call, [top]: asObject(withValue(call[top], rest, value)) };
  const marks = Object.entries(asObject(value)).map(([name, mark]) => [name, String(mark)]);
  return { ...call, fingerprint: Object.fromEntries(marks) };
}

const EVERY_PLACE = Object.entries(PLACES).flatMap(([folder, paths]) => paths.map((path) => ({ folder, path })));

/** Puts what `change` gives in each place that holds something. */
function mapPlaces<T extends Holder>(call: T, change: (value: Json, folder: string) => Json | undefined): T {
  if (call.kind === "verdict" && call.fingerprint === undefined) return call;
  const role = valueAt(call, [...FIRST_MESSAGE, "role"]);
  const isInstructed = role === "system" || role === "developer";
  const places = [
    ...EVERY_PLACE,
    ...(isInstructed ? [{ folder: "instructions", path: [...FIRST_MESSAGE, "content"] }] : []),
    ...asList(call.request.messages).map((_, at) => ({ folder: PROMPTS, path: ["request", "messages", at, "text"] })),
  ];
  return places.reduce((changed, { folder, path }) => {
    const value = valueAt(call, path);
    const other = value === undefined || value === null ? undefined : change(value, folder);
    return other === undefined ? changed : withValueAt(changed, path, other);
  }, call);
}

export const isSharedName = (name: string): boolean => WHOLE_NAME.test(name);

function nameIn(value: Json): string | undefined {
  const { shared: name, followedBy: _lines, values: _values, ...others } = asObject(value);
  return typeof name === "string" && isSharedName(name) && Object.keys(others).length === 0 ? name : undefined;
}

/** Read from the text, so that a file that is damaged or holds merge markers keeps its parts too. */
export const namesIn = (snapshot: string | undefined): string[] =>
  snapshot?.includes('"shared"') ? Array.from(snapshot.matchAll(REFERENCE), ([, name = ""]) => name) : [];

const hashOf = (text: string): string => sha256(text).slice(0, 16);

/** The value as a text file, if such a file gives it back and git can show its diff. */
function plainTextOf(value: Json): string | undefined {
  const text = Array.isArray(value) ? value.join("\n") : value;
  const isPlain = typeof text === "string" && !/[\0\p{Surrogate}]|^\ufeff/u.test(text);
  const isLine = (line: Json): boolean => typeof line === "string" && !line.includes("\n");
  return isPlain && (Array.isArray(value) ? value.length > 1 && value.every(isLine) : isLine(value)) ? text : undefined;
}

/** By folder. One case after another cuts out the same part. */
const lastParts = new Map<string, { json: string; part: SharedFile | undefined }>();

function partOf(value: Json, folder: string): SharedFile | undefined {
  if (nameIn(value)) return undefined;
  const [last, json] = [lastParts.get(folder), stringifyJson(value)];
  const part = last?.json === json ? last.part : newPart(value, folder);
  lastParts.set(folder, { json, part });
  return part;
}

function newPart(value: Json, folder: string): SharedFile | undefined {
  const plain = plainTextOf(value);
  const json = plain === undefined ? stringifyJson(value) : undefined;
  if (!plain?.includes("\n") && (plain ?? json ?? "").length <= LONGEST_IN_PLACE) return undefined;
  const text = `${plain ?? stringifyJson(value, 2)}\n`;
  const title = slug((plain ?? /"name":"([^"]+)/.exec(json ?? "")?.[1] ?? folder).slice(0, 32));
  return { name: `${folder}/${title}_${hashOf(text)}.${plain === undefined ? "json" : "txt"}`, text };
}

export const sharedText = (name: string, value: Json): string =>
  `${name.endsWith(".txt") ? plainTextOf(value) : stringifyJson(value, 2)}\n`;

/** Undefined unless the text is what the name stands for. A checkout's line ends and a JSON formatter are forgiven. */
export function readShared(name: string, source: string | undefined): Json | undefined {
  if (source === undefined) return undefined;
  const fits = (text: string): boolean => name.includes(`_${hashOf(text)}.`);
  const bare = source.replace(/^\ufeff/, "");
  if (name.endsWith(".json")) {
    const value = parseJson(bare);
    return value !== undefined && fits(sharedText(name, value)) ? value : undefined;
  }
  const text = [bare, bare.replaceAll("\r\n", "\n")].find(fits);
  return text === undefined ? undefined : toLines(text.slice(0, -1));
}

/** The call as its file holds it. What is cut out goes to `keep`. `templates` may have made its long texts. */
export function withoutShared<T extends Holder>(
  call: T,
  keep: (part: SharedFile) => void,
  templates: readonly string[] = [],
): T {
  return mapPlaces(call, (value, folder) => {
    for (const template of folder === "instructions" || folder === PROMPTS ? templates : []) {
      const values = valuesIn(plainTextOf(value) ?? "", template);
      const part = values && partOf(toLines(template), folder);
      if (!values || !part?.name.endsWith(".txt")) continue;
      keep(part);
      return { shared: part.name, values: values.map((each) => each && toLines(each)) };
    }
    if (folder === PROMPTS) return undefined;
    const lines = folder === "instructions" ? asList(value) : [];
    const end = lines.findIndex((line) => asText(line).startsWith(FIRST_PASSAGE));
    const part = partOf(end > 1 ? lines.slice(0, end) : value, folder);
    if (part) keep(part);
    return part && { shared: part.name, ...(end > 1 && { followedBy: lines.slice(end) }) };
  });
}

/** The whole call. A reference stays where its part is not to be had. */
export function withShared<T extends Holder>(call: T, read: SharedReader): T {
  return mapPlaces(call, (value) => {
    const name = nameIn(value);
    const part = name === undefined ? undefined : read(name);
    const { followedBy, values } = asObject(value);
    if (part !== undefined && Array.isArray(values)) {
      const texts = values.map((each) => (each === null ? null : storedText(each)));
      return toLines(filledIn(storedText(part), texts));
    }
    return Array.isArray(part) && Array.isArray(followedBy) ? [...part, ...followedBy] : part;
  });
}

export function absentShared(call: Holder): string[] {
  const names: string[] = [];
  withShared(call, (name) => void names.push(name));
  return names;
}
