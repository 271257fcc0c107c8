import type { UserError } from "../core/errors.js";
import type { Place } from "../formats/place.js";
import type { Judging } from "../judge/ask.js";
import type { Gate } from "./gate.js";
import type { CaseSettings } from "./settings.js";

/** One level of settings, and where it was written. A case takes them from its suite, then from itself. */
export interface Layer {
  settings: CaseSettings;
  place: Place;
  /** A table's cells are values: they are never rendered as templates. */
  isLiteral?: boolean;
}

export interface CaseEntry extends Layer {
  name: string;
  /** What it is under `--baseline`, if it takes part. */
  withoutSkill?: CaseSettings;
  /** Why it cannot be run. It errors, and the other cases go on. */
  problem?: UserError;
}

export interface Variant extends Layer {
  name: string;
  isCompareOnly: boolean;
  /** The one that `--baseline` adds. */
  isWithoutSkill?: boolean;
}

export interface Suite extends Layer {
  settings: CaseSettings & { judge?: Judging; gate?: Gate };
  name: string;
  /** Relative to the project's root. */
  file: string;
  cases: CaseEntry[];
  /** The others are compared with the first. */
  variants: Variant[];
  isEvalFile?: boolean;
  /** What each report must say of it. */
  note?: string;
}

export function lastWith<K extends keyof CaseSettings>(
  layers: Layer[],
  key: K,
): { value: NonNullable<CaseSettings[K]>; place: Place; layer: Layer } | undefined {
  const layer = layers.findLast(({ settings }) => settings[key] !== undefined);
  const value = layer?.settings[key];
  return layer && value !== undefined ? { value, place: layer.place.at(key), layer } : undefined;
}
