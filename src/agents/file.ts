import { basename } from "node:path";
import matter from "gray-matter";
import type { Entry } from "../config/named.js";
import { type AgentSettings, agentFields } from "../config/settings.js";
import { UserError } from "../core/errors.js";
import { dedent } from "../core/text.js";
import { readText } from "../formats/decode.js";
import { type Document, Place } from "../formats/place.js";
import { names, type Shape, struct, text } from "../formats/shape.js";
import { isMapping } from "../formats/spelled.js";
import { parseYaml } from "../formats/yaml/read.js";

export interface Parts {
  /** Starts on the file's second line. Undefined if the file has none. */
  front: string | undefined;
  body: string;
}

// gray-matter only splits. Given options it keeps no cache, and with these it parses nothing and runs nothing.
const unread = (): object => ({});
const SPLIT_ONLY = { engines: { yaml: unread, json: unread, javascript: unread } };
const OPENING = /^---([a-z]*)[ \t]*\n/i;
/** gray-matter ends the front matter at any line that starts with its delimiter, so whole lines get one of their own. */
const END = "\0";

export function splitFrontMatter(source: string, place: Place): Parts {
  const [, language] = OPENING.exec(source) ?? [];
  if (language === undefined) return { front: undefined, body: source };
  if (!/^(ya?ml|json)?$/i.test(language))
    throw place.error(
      `The front matter is marked as ${language}, and llmtest never runs it as code.`,
      "Write it as YAML.",
    );
  const marked = source.replace(OPENING, "---\n").replace(/\n---[ \t]*$/m, `\n${END}`);
  if (!marked.includes(END)) throw place.error("The front matter never ends.", 'Close it with a line of "---".');
  const parts = matter(marked, { ...SPLIT_ONLY, delimiters: ["---", END] });
  return { front: `${parts.matter}\n`.slice(1), body: parts.content };
}

export interface AgentFile extends Entry<AgentSettings> {
  /** The last part of a dotted `id`: the configured agent that this file adds to. */
  id: string | undefined;
}

/** Some tools write `tools: {edit: true}`. */
const toolNames: Shape<string[]> = {
  parse: (value) => (isMapping(value) ? Object.keys(value).filter((name) => value[name] === true) : names.parse(value)),
  schema: names.schema,
};

const frontMatterShape = struct(
  {},
  { ...agentFields, tools: toolNames, disallowedTools: toolNames, name: text, id: text },
  { ignoreUnknown: true, synonyms: { modelId: "model" } },
);

const KNOWN_KEYS = new Set(
  [
    ...Object.keys(agentFields),
    ...["name", "id", "modelId", "color", "argument-hint", "mode", "title", "agent", "agents", "target", "visibility"],
    ...["user-invocable", "disable-model-invocation", "hidden", "beta", "mcp-servers", "handoffs", "infer", "metadata"],
    ...["permissionMode", "skills", "hooks", "mcpServers", "memory", "maxTurns"],
  ].map((key) => key.toLowerCase()),
);

/** As the tools that write these files read them: a known key starts a value, and any other line continues it. */
function readByLines(source: string, file: string, moreKeys: string[]): Document {
  const blocks: { key: string; lines: string[]; line: number }[] = [];
  for (const [index, line] of source.split("\n").entries()) {
    const key = /^([\w-]+):(\s|$)/.exec(line)?.[1];
    const isStart =
      key !== undefined &&
      ([...KNOWN_KEYS, ...moreKeys].includes(key.toLowerCase()) || blocks.at(-1)?.key !== "description");
    if (isStart) blocks.push({ key: key.toLowerCase(), lines: [line], line: index + 2 });
    else blocks.at(-1)?.lines.push(line);
  }
  const entries = blocks.map(({ key, lines, line }): [string, unknown] => {
    const written = lines.join("\n");
    try {
      const { value } = parseYaml(written, file, line);
      if (isMapping(value) && Object.keys(value).length === 1) return [key, Object.values(value)[0]];
    } catch (error) {
      // Only prose is forgiven: guessing at a broken model, list or option would change what is sent.
      if (key !== "description" && key !== "name" && (key in agentFields || key === "disallowedtools")) throw error;
    }
    return [key, written.slice(key.length + 1).trim()];
  });
  const lineOf = ([key]: readonly unknown[]): number =>
    blocks.find((block) => block.key === String(key).toLowerCase())?.line ?? 1;
  return { value: Object.fromEntries(entries), place: new Place(file, lineOf) };
}

function readFrontMatter(source: string, file: string, moreKeys: string[]): Document {
  try {
    return parseYaml(source, file, 2);
  } catch (error) {
    const byLines =
      error instanceof UserError && !/^(<{7}|={7})/m.test(source) ? readByLines(source, file, moreKeys) : undefined;
    if (byLines === undefined || (/duplicate|alias/.test(`${error}`) && !/^description:.*: /m.test(source)))
      throw error;
    return byLines;
  }
}

export const agentNameOfFile = (file: string): string => basename(file).replace(/(\.agent|\.chatmode)?\.md$/i, "");

/** `moreKeys` are those that its kind of file has besides an agent's. */
export function readDefinition(file: string, kind: string, moreKeys: string[] = []): { front: Document; body: string } {
  const source = readText(file).replace(/^\s+(?=---)/, "");
  const top = new Place(file);
  if (source.trim() === "") throw top.error(`The ${kind} file is empty.`, "Write its instructions, or delete it.");
  const { front: written, body } = splitFrontMatter(source, top);
  const front = written === undefined ? { value: {}, place: top } : readFrontMatter(written, file, moreKeys);
  return { front, body };
}

export function readAgentFile(file: string): AgentFile {
  const { front, body } = readDefinition(file, "agent");
  const { name, id: dotted, ...settings } = front.place.parse(frontMatterShape, front.value ?? {});
  const id = dotted?.split(/[.:]/).at(-1);
  const instructions = dedent(body);
  return {
    name: name?.trim() || id || agentNameOfFile(file),
    id,
    settings: { ...settings, ...(instructions && { instructions }) },
    place: front.place,
  };
}
