/** PART OF THE SNAPSHOT FORMAT: a case's name decides which file holds its calls. */
import { digest, sha256 } from "../core/json.js";
import type { Masker } from "../core/mask.js";
import { clip, oneLine } from "../core/text.js";
import { columnKey } from "../formats/tables/table.js";
import type { CaseEntry, Layer } from "./layers.js";
import type { CaseSettings } from "./settings.js";
import { insertable, plainVars } from "./templates/scope.js";

const LONGEST = 60;

/** Values alone, by their sorted keys: neither a table's headings nor the order of its columns moves a snapshot. */
function contentOf({
  vars: written = {},
  prompt,
  promptFile,
  promptFrom,
  messages,
  turns,
  image,
  file,
  simulatedUser,
}: CaseSettings): string {
  const vars = plainVars(written);
  const keys = Object.keys(vars);
  if (keys.length > 1) keys.sort((a, b) => (columnKey(a) < columnKey(b) ? -1 : 1));
  const parts: (string | undefined)[] = keys.map((key) => insertable(vars[key]));
  parts.push(prompt, promptFile, promptFrom);
  for (const { role, text } of messages ?? []) if (role === "user") parts.push(text);
  for (const { message } of turns ?? []) parts.push(message.text);
  parts.push(...(image ?? []), ...(file ?? []), simulatedUser?.goal);
  return parts.filter(Boolean).join(", ");
}

/** The hash keeps apart two texts that look the same once shortened or masked. */
function readable(full: string, masker: Masker, length: number): string {
  const shown = clip(masker.patterns.length > 0 ? masker.text(full) : full, length);
  return shown === full ? shown : `${shown} ${sha256(full).slice(0, 6)}`;
}

function distinction({
  expect: _expect,
  tags: _tags,
  skip: _skip,
  only: _only,
  knownFailure: _knownFailure,
  minScore: _minScore,
  tools,
  vars = {},
  ...rest
}: CaseSettings): string {
  const values = Object.fromEntries(Object.entries(plainVars(vars)).map(([key, value]) => [columnKey(key), value]));
  return digest([rest, values, tools]).slice(0, 6);
}

export function nameCases(layers: Layer[], masker: Masker): CaseEntry[] {
  const uses = new Map<string, number>();
  const names = layers.map(({ settings }) => {
    const name = settings.name
      ? readable(settings.name, masker, Number.POSITIVE_INFINITY)
      : readable(oneLine(contentOf(settings)) || "case", masker, LONGEST);
    uses.set(name, (uses.get(name) ?? 0) + 1);
    return name;
  });
  const taken = new Map<string, Layer>();
  return layers.map((layer, index) => {
    const { settings, place, isLiteral } = layer;
    const plain = names[index] ?? "";
    const base = settings.name || uses.get(plain) === 1 ? plain : `${plain} ${distinction(settings)}`;
    const twin = taken.get(base);
    if (twin && settings.name)
      throw place.error(`The name "${base}" is taken by the case at ${twin.place.where}.`, "Rename one of them.");
    // Only cases that ask exactly the same are numbered, so it does not matter which is which.
    let name = base;
    for (let copy = 2; taken.has(name); copy++) name = `${base} (${copy})`;
    taken.set(name, layer);
    return { name, settings, place, isLiteral };
  });
}
