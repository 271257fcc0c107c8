import type Database from "better-sqlite3";
import { messageOf, UserError } from "../core/errors.js";

export type Sqlite = typeof Database;

/** The native module is optional, so that everything else works where it cannot be built. */
export async function loadSqlite(purpose: string): Promise<Sqlite> {
  try {
    const { default: sqlite } = await import("better-sqlite3");
    // The binary is loaded by the first database, not by the import.
    new sqlite(":memory:").close();
    return sqlite;
  } catch (error) {
    throw new UserError({
      what: `${purpose} the native module better-sqlite3, which did not load (${messageOf(error).split("\n")[0]}).`,
      next: "Run npm install better-sqlite3@12 with install scripts allowed, or npm rebuild better-sqlite3.",
    });
  }
}
