/** What may stand beside a check. None of it reaches a model, and so none of it is in a key. */
import type { Place } from "../formats/place.js";
import { number, type Parsed, refine, ShapeError, struct, text } from "../formats/shape.js";

const metricName = refine(text, (written) => {
  const name = written.trim();
  if (/^.+$/.test(name)) return name;
  throw new ShapeError("A metric's name is one line of text.", "Write a name, such as metric: tone.");
});

export const ANNOTATIONS = { weight: number({ min: 0 }), metric: metricName };

const annotationsShape = struct({}, ANNOTATIONS, { ignoreUnknown: true });
export type Annotations = Parsed<typeof annotationsShape>;

export const isAnnotation = (key: string): boolean => Object.hasOwn(ANNOTATIONS, key.toLowerCase());

/** Those of one item of `expect`, which hold for each of its checks. */
export const annotationsOf = (item: Record<string, unknown>, place: Place): Annotations =>
  place.parse(annotationsShape, item);
