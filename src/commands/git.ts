/** Reads the cache folder as git has it: at a commit, or on the sides of a merge. */
import { spawnSync } from "node:child_process";
import type { UserError } from "../core/errors.js";
import type { Json } from "../core/json.js";
import { CACHE_FOLDER, readShared, SHARED_FOLDER, type SharedReader } from "../recording/index.js";

export class Git {
  /** `refusal` words a failure, given the first line of what git said. */
  constructor(
    private readonly root: string,
    private readonly refusal: (said: string) => UserError,
  ) {}

  run(args: string[], input?: string): Buffer {
    const { status, stdout, stderr, error } = spawnSync("git", args, { cwd: this.root, input, maxBuffer: 2 ** 31 - 1 });
    if (status === 0) return stdout;
    throw this.refusal((error?.message ?? stderr.toString()).trim().split("\n")[0] ?? "");
  }

  /** For a command that is given `-z`. */
  entries(args: string[]): string[] {
    return this.run(args).toString().split("\0").filter(Boolean);
  }

  /** The text of each blob or `commit:path`, or undefined where there is none. */
  texts(objects: string[]): (string | undefined)[] {
    if (objects.length === 0) return [];
    const output = this.run(["cat-file", "--batch"], objects.map((object) => `${object}\n`).join(""));
    let offset = 0;
    return objects.map(() => {
      const start = output.indexOf("\n", offset) + 1;
      const size = / blob (\d+)\n$/.exec(output.toString("utf8", offset, start))?.[1];
      offset = size === undefined ? start : start + Number(size) + 1;
      return size === undefined ? undefined : output.toString("utf8", start, offset - 1);
    });
  }

  /** Looks for a shared file in `here`, then at each commit. */
  sharedAt(commits: string[], here: SharedReader): SharedReader {
    const values = new Map<string, Json | undefined>();
    const fetch = (name: string): Json | undefined =>
      this.texts(commits.map((commit) => `${commit}:./${CACHE_FOLDER}/${SHARED_FOLDER}/${name}`))
        .map((text) => readShared(name, text))
        .find((value) => value !== undefined);
    return (name) => {
      if (!values.has(name)) values.set(name, here(name) ?? fetch(name));
      return values.get(name);
    };
  }
}
