import { suggest } from "../core/text.js";
import type { Place } from "../formats/place.js";

export interface Entry<T> {
  name: string;
  settings: T;
  place: Place;
}

/** Things that users name and refer to, in any letter case. */
export class Named<T> {
  private readonly entries = new Map<string, Entry<T>>();

  constructor(private readonly noun: string) {}

  /** A later definition of a name is laid over the earlier one. */
  add(name: string, settings: T, place: Place): void {
    const earlier = this.find(name);
    this.entries.set(name.toLowerCase(), {
      name,
      settings: earlier ? { ...earlier.settings, ...settings } : settings,
      place,
    });
  }

  addAll(table: Record<string, T> | undefined, place: Place): void {
    for (const [name, settings] of Object.entries(table ?? {})) this.add(name, settings, place.at(name));
  }

  find(name: string): Entry<T> | undefined {
    return this.entries.get(name.toLowerCase());
  }

  get(name: string, askedAt: Place): Entry<T> {
    const entry = this.find(name);
    if (entry) return entry;
    const known = this.all.map((each) => each.name);
    throw askedAt.error(`Unknown ${this.noun} "${name}".`, suggest(name, known, `${this.noun}s`));
  }

  get all(): Entry<T>[] {
    return [...this.entries.values()];
  }
}
