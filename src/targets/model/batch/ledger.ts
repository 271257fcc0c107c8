/** `.llmtest/batches/`: what has been sent. It holds ids and hashes alone; the replies stay with the vendor until they are masked. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../../../core/errors.js";
import { at, listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../../../core/files.js";
import { parseJson, stringifyJson } from "../../../core/json.js";
import { count, dictionary, flag, type Parsed, ShapeError, struct, text } from "../../../formats/shape.js";

/** Vendors keep results for about as long. */
const KEPT_MS = 29 * 24 * 60 * 60_000;

const entryShape = struct(
  {
    /** Starts each `custom_id`, so that no other batch's results can pass for its own. */
    token: text,
    sentAt: count,
    pid: count,
    size: count,
    /** By each request's id, the case that asked. */
    items: dictionary(text),
  },
  {
    id: text,
    isCollected: flag,
    /** By each request's id, what it asks. */
    asks: dictionary(text),
  },
  { ignoreUnknown: true },
);

/** One batch. It has no `id` from just before it is sent until the vendor has answered. */
export type Entry = Parsed<typeof entryShape>;

export class Ledger {
  private readonly folder: string;

  constructor(private readonly root: string) {
    this.folder = join(root, ".llmtest", "batches");
  }

  get isEmpty(): boolean {
    return listJsonFiles(this.folder).length === 0;
  }

  fileOf({ token }: Entry): string {
    return join(this.folder, `${token}.json`);
  }

  /** Read afresh each time, since another process may be recording too. Those whose results are gone are removed. */
  entries(): Entry[] {
    return listJsonFiles(this.folder).flatMap((name) => {
      const file = join(this.folder, name);
      const written = readIfPresent(file);
      try {
        const entry = written === undefined ? undefined : entryShape.parse(parseJson(written));
        if (entry && entry.sentAt > Date.now() - KEPT_MS) return [entry];
        if (entry) this.remove(entry);
        return [];
      } catch (error) {
        if (!(error instanceof ShapeError)) throw error;
        const what = "This note of a batch is damaged, so it is not known what was sent.";
        throw new UserError({ what, where: at(file), next: "Delete it to send its requests again." });
      }
    });
  }

  write(entry: Entry): void {
    stateFolder(this.root, "batches");
    writeAtomically(this.fileOf(entry), stringifyJson(entry, 2));
  }

  remove(entry: Entry): void {
    rmSync(this.fileOf(entry), { force: true });
  }

  /** For cases that have had their results. What is still with the vendor stays known. */
  forget(cases: ReadonlySet<string>): void {
    for (const entry of this.entries().filter(({ isCollected }) => isCollected)) {
      const left = Object.entries(entry.items).filter(([, owner]) => !cases.has(owner));
      if (left.length === 0) this.remove(entry);
      else if (left.length < Object.keys(entry.items).length) this.write({ ...entry, items: Object.fromEntries(left) });
    }
  }
}
