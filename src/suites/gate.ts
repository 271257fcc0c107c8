import { type Parsed, refine, ShapeError, share, struct } from "../formats/shape.js";

export const MEASURES = ["passRate", "score", "f1"] as const;
export type Measure = (typeof MEASURES)[number];

/** The least that each measure may be, over a whole suite. */
export const gateShape = refine(struct({}, { passRate: share, score: share, f1: share }), (gate) => {
  const given = MEASURES.filter((measure) => gate[measure] !== undefined);
  if (given.length === 0) throw new ShapeError("The gate is empty. Give it passRate, score or f1.");
  if (given.every((measure) => gate[measure] === 0))
    throw new ShapeError("A gate of 0 is met by any replies, so nothing could fail. Raise it.");
  return gate;
});

export type Gate = Parsed<typeof gateShape>;

export type CaseGate = Gate & {
  /** No filter and no `only` left out any of the suite's cases. */
  isWhole: boolean;
  /** In a shard: how many cases the suite has in all. */
  cases?: number;
  /** The measures that take no notice of why this case failed, and so cannot excuse it. */
  blind?: Measure[];
};
