/** Reads a config's prompts. */
import { existsSync } from "node:fs";
import { basename, extname } from "node:path";
import { shownPath } from "../../core/files.js";
import { findFiles } from "../../core/glob.js";
import {
  asObject,
  asText,
  isJsonObject,
  type Json,
  type JsonObject,
  parseIfJson,
  stringifyJson,
} from "../../core/json.js";
import { slug } from "../../core/text.js";
import { unspell } from "../../formats/spelled.js";
import { readTable } from "../../formats/tables/read.js";
import { codeInFile } from "./code.js";
import { attempt, isFileReference, isProgram, listOf, type Source, Unsupported, unique } from "./source.js";

export interface Prompt {
  name: string;
  /** Its name before it was told from others. */
  stem: string;
  /** What a test's or a provider's `prompts` may call it. */
  labels: string[];
  /** Settings that it lays over the provider's. */
  config?: JsonObject;
  template?: string;
  /** Holds the template and nothing else. */
  file?: string;
  code?: JsonObject;
  unsupported?: string;
}

type Found = Pick<Prompt, "template" | "file" | "code"> & { name?: string; label?: string };

async function templatesIn(file: string, source: Source): Promise<Found[]> {
  const text = source.text(file);
  switch (extname(file).toLowerCase()) {
    case ".txt": {
      const parts = text.split(/^[ \t]*---[ \t]*$/m).filter((part) => part.trim());
      return parts.map((part) => ({ template: part.trim(), file: part.trim() === text.trimEnd() ? file : undefined }));
    }
    case ".md":
    case ".j2":
      if (text !== text.trim()) source.notes.add(`${shownPath(file)} is sent without the white space around it.`);
      return text.trim() ? [{ template: text.trim(), file: text === text.trimStart() ? file : undefined }] : [];
    case ".jsonl":
      return text.split("\n").flatMap((template) => (template ? [{ template }] : []));
    case ".csv": {
      const { rows } = await readTable(file, { warn: ({ what }) => source.notes.add(what), wants: () => false });
      const cells = rows.map((row) => asObject(unspell(row.cells, "text")));
      if (!cells.every(({ prompt }) => prompt)) throw new Unsupported("a table of prompts with no prompt in a row");
      return cells.map(({ prompt, label }) => ({ template: asText(prompt).trim(), label: asText(label) }));
    }
    case ".json":
    case ".yaml":
    case ".yml": {
      if (file.endsWith(".json") && parseIfJson(text) === undefined) return [{ template: text }];
      return [{ template: stringifyJson(await source.expandAll(await source.read(file))) }];
    }
    default:
      throw new Unsupported(`the prompt file ${basename(file)}, of a kind that is not known`);
  }
}

const ENDING = /\.(txt|md|j2|jsonl?|csv|ya?ml|py|[cm]?[jt]s)(:[\w.]+)?$/;

/** One word with no known ending is a path if files answer to it. */
const namesFiles = (written: string, { place }: Source): boolean =>
  /^[\w.*/-]*[./*][\w.*/-]*$/.test(written) &&
  /\w/.test(written) &&
  findFiles(place.resolve("."), [written]).length > 0;

/** A sentence may end with a file's name too. */
const isPath = (written: string, source: Source): boolean =>
  isFileReference(written) ||
  namesFiles(written, source) ||
  (ENDING.test(written) &&
    !/\n|\{\{/.test(written) &&
    (!written.includes(" ") || existsSync(source.place.resolve(written.replace(/:[\w.]+$/, "")))));

async function promptsOf(written: string, source: Source): Promise<Found[]> {
  if (/^(exec:|(langfuse|portkey|helicone):\/\/)/.test(written)) throw new Unsupported(`the prompt ${written}`);
  if (written.trim() === "") throw new Unsupported("an empty prompt");
  if (!isPath(written, source)) return [{ template: written }];
  const nameOf = (file: string): string => basename(file, extname(file));
  if (isProgram(written)) {
    const code = codeInFile(written, source);
    return [{ code, name: asText(code.name) || nameOf(asText(code.file)) }];
  }
  const found: Found[] = [];
  for (const file of source.files(written)) {
    const templates = await templatesIn(file, source);
    if (templates.length === 0) throw new Unsupported(`${basename(file)} holds no prompt`);
    if (templates.some((each) => each.file === undefined)) source.copied.add(file);
    found.push(...templates.map((each) => ({ ...each, name: nameOf(file) })));
  }
  return found;
}

export async function readPrompts(source: Source): Promise<Prompt[]> {
  const { prompts } = source.config;
  const entries: Json[] = isJsonObject(prompts)
    ? Object.entries(prompts).map(([id, label]) => ({ id, label }))
    : listOf(prompts);
  const all: Prompt[] = [];
  for (const entry of entries.length > 0 ? entries : ["{{prompt}}"]) {
    const { id, raw, label, config } = asObject(entry);
    const written = isJsonObject(entry) ? asText(raw ?? id) : asText(entry);
    const found = await attempt(() => promptsOf(written, source));
    const each: (Found & Pick<Prompt, "unsupported">)[] =
      "value" in found ? found.value : [{ unsupported: found.reason }];
    for (const { name, label: own, ...rest } of each) {
      const stem = slug(own || asText(label) || name || "prompt");
      all.push({
        ...rest,
        stem,
        name: unique(stem, (taken) => all.some((prompt) => prompt.name === taken)),
        labels: [own, asText(label), asText(id), written, written.replace(/^file:\/\//, "")].flatMap(
          (text) => text || [],
        ),
        config: isJsonObject(config) ? config : undefined,
      });
    }
  }
  return all;
}
