/** Reads a skill: a folder with a SKILL.md. */
import { readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { dedent } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { flag, list, struct, text } from "../formats/shape.js";
import { readDefinition } from "./file.js";

export interface Skill {
  name: string;
  description: string;
  body: string;
  folder: string;
  /** False where only a person may call it. */
  isOfferable: boolean;
  place: Place;
}

const OTHER_KEYS = [
  "license",
  "compatibility",
  "allowed-tools",
  "version",
  "author",
  "tags",
  "paths",
  "context",
  "when_to_use",
];

const frontMatterShape = struct(
  {},
  // A description such as `[Draft] or not` is no list, but one in brackets alone parses as one.
  { name: text, description: list(text), when_to_use: list(text), "disable-model-invocation": flag },
  { ignoreUnknown: true },
);

/** The SKILL.md that a path names, or that its folder holds. */
export function skillFileAt(path: string): string | undefined {
  const found = statSync(path, { throwIfNoEntry: false });
  const isSkillFile = (name: string): boolean => name.toLowerCase() === "skill.md";
  if (!found?.isDirectory()) return found && isSkillFile(basename(path)) ? path : undefined;
  const name = readdirSync(path).sort().find(isSkillFile);
  return name && join(path, name);
}

export function readSkill(file: string): Skill {
  const { front, body } = readDefinition(file, "skill", OTHER_KEYS);
  const settings = front.place.parse(frontMatterShape, front.value ?? {});
  const folder = dirname(file);
  return {
    name: settings.name?.trim() || basename(folder),
    description: [...(settings.description ?? []), ...(settings.when_to_use ?? [])]
      .map((each) => each.trim())
      .join(" "),
    body: dedent(body),
    folder,
    isOfferable: !settings["disable-model-invocation"],
    place: front.place,
  };
}
