import { dirname, resolve, sep } from "node:path";
import { located, UserError } from "../core/errors.js";
import { at } from "../core/files.js";
import { type Path, type Shape, ShapeError } from "./shape.js";

export type LineOf = (path: Path) => number;

const TOP: Path = [];

/** Where a value stands in a user's file. */
export class Place {
  constructor(
    readonly file: string,
    private readonly lineOf: LineOf | number = 1,
    private readonly path: Path = TOP,
    /** What the eye would miss on a line, and may explain an error there. */
    private readonly cautionAt?: (line: number) => string | undefined,
  ) {}

  get line(): number {
    return typeof this.lineOf === "number" ? this.lineOf : this.lineOf(this.path);
  }

  get where(): string {
    return at(this.file, this.line);
  }

  at(...path: Path): Place {
    return new Place(this.file, this.lineOf, [...this.path, ...path], this.cautionAt);
  }

  /** A path that was written in this file, perhaps on Windows. */
  resolve(path: string): string {
    return resolve(dirname(this.file), path.replaceAll("\\", sep));
  }

  error(what: string, next?: string): UserError {
    const caution = this.cautionAt?.(this.line);
    return new UserError({ what, where: this.where, next: caution ? `${caution} ${next ?? ""}`.trim() : next });
  }

  parse<T>(shape: Pick<Shape<T>, "parse">, value: unknown): T {
    try {
      return shape.parse(value);
    } catch (error) {
      if (!(error instanceof ShapeError)) throw error;
      throw this.at(...error.path).error(error.message, error.next);
    }
  }

  /** Runs something that this value asked for, and blames this place for an error that names none. */
  async blame<T>(act: () => T | Promise<T>): Promise<T> {
    try {
      return await act();
    } catch (error) {
      throw located(error, this.where);
    }
  }
}

export interface Document {
  value: unknown;
  place: Place;
}

export interface Reference {
  file: string;
  name: string | undefined;
}

/** Reads `./tools.js#lookup`. */
export function referenceOf(written: string, place: Place): Reference {
  const [, path, name] = /^(.*)#([^#/\\]+)$/s.exec(written) ?? [];
  return { file: place.resolve(path ?? written), name };
}
