import { schemaSource } from "../formats/json-schema/load.js";
import { regex } from "../formats/pattern.js";
import {
  count,
  duration,
  flag,
  json,
  list,
  number,
  oneOf,
  type Parsed,
  refine,
  ShapeError,
  shorthand,
  struct,
  text,
} from "../formats/shape.js";

/** For each kind: the settings that it needs, and those that it may have. */
const KINDS = {
  yesNo: [[], []],
  choice: [["of"], []],
  enum: [["of"], []],
  choices: [["of"], ["min", "max"]],
  word: [[], []],
  regex: [["pattern"], []],
  number: [[], ["min", "max"]],
  numberRange: [[], ["min", "max"]],
  dateTime: [[], []],
  dateTimeRange: [[], []],
  strings: [[], ["min", "max"]],
  objects: [["schema"], ["min", "max"]],
  schema: [["schema"], []],
} satisfies Record<string, [string[], string[]]>;
type Kind = keyof typeof KINDS;

const kind = oneOf(...Object.keys(KINDS).filter((name): name is Kind => name in KINDS));
const ALWAYS = ["kind", "nullable", "description", "retries", "retryDelay"];

const fields = struct(
  { kind },
  {
    of: list(json),
    min: number(),
    max: number(),
    pattern: regex,
    schema: schemaSource,
    nullable: flag,
    description: text,
    retries: count,
    retryDelay: duration,
  },
  { synonyms: { enum: "of" } },
);
export type OutputSettings = Parsed<typeof fields>;

export const outputShape = refine(shorthand("kind", fields, kind), (settings) => {
  const [needed, optional]: string[][] = KINDS[settings.kind];
  const missing = needed?.find((key) => !(key in settings));
  if (missing) throw new ShapeError(`The kind ${settings.kind} needs "${missing}".`, `Add "${missing}".`);
  const stray = Object.keys(settings).find((key) => ![ALWAYS, needed, optional].flat().includes(key));
  if (stray) throw new ShapeError(`The kind ${settings.kind} has no "${stray}".`, "Remove it.", [stray]);
  if (settings.of?.length === 0) throw new ShapeError("There is nothing to choose from.", "List the choices.", ["of"]);
  if ((settings.min ?? Number.NEGATIVE_INFINITY) > (settings.max ?? Number.POSITIVE_INFINITY)) {
    throw new ShapeError('"min" is above "max".', "Swap them.", ["min"]);
  }
  return settings;
});
