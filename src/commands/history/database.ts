import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Database } from "better-sqlite3";
import { codeOf, messageOf, UserError } from "../../core/errors.js";
import { at, listJsonFiles, readIfPresent, stateFolder } from "../../core/files.js";
import { asList, asNumber, asObject, asText, type JsonObject, parseJson } from "../../core/json.js";
import { count, list, number, type Parsed, struct, text } from "../../formats/shape.js";
import { loadSqlite, type Sqlite } from "../../formats/sqlite.js";
import { commitOfNote, journalFolder } from "../../report/journal-files.js";

const MOST_RUNS = 500;
const MOST_RESULTS = 500_000;

/** Each leads from one version of the database to the next. */
const UPGRADES = [
  `
  CREATE TABLE runs (id INTEGER PRIMARY KEY, note TEXT UNIQUE, at TEXT, passed, failed, errored, skipped, liveCalls, costUsd, results);
  CREATE TABLE results (run INTEGER REFERENCES runs ON DELETE CASCADE, suite, name, model, status, costUsd, mixed);
  CREATE INDEX results_by_run ON results (run);`,
  "ALTER TABLE results ADD COLUMN variant;",
];
const VERSION = UPGRADES.length;

const runsShape = list(
  struct(
    {
      at: text,
      passed: count,
      failed: count,
      errored: count,
      skipped: count,
      liveCalls: count,
      note: text,
      suites: text,
      models: text,
    },
    { costUsd: number() },
  ),
);
const resultsShape = list(
  struct(
    { at: text, suite: text, name: text, model: text, status: text, mixed: count },
    { costUsd: number(), variant: text },
  ),
);
export type PastRun = Omit<Parsed<typeof runsShape>[number], "note" | "suites" | "models"> & {
  suites: string[];
  models: string[];
  commit?: string;
};
export type PastResult = Parsed<typeof resultsShape>[number];

function open(sqlite: Sqlite, file: string): Database {
  const database = new sqlite(file, { timeout: 10_000 });
  const prepare = database.transaction(() => {
    const version = Number(database.pragma("user_version", { simple: true }));
    if (version > VERSION)
      throw new UserError({
        what: "The history comes from a newer llmtest.",
        where: at(file),
        next: "Upgrade llmtest.",
      });
    if (version < VERSION) database.exec(`${UPGRADES.slice(version).join("")} PRAGMA user_version = ${VERSION};`);
  });
  try {
    prepare.immediate();
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** `.llmtest/history.db`. Every write holds SQLite's lock, so two runs may use it at once. */
export class History {
  private constructor(private readonly database: Database) {}

  static async open(root: string): Promise<History> {
    const sqlite = await loadSqlite("The history needs");
    const file = join(stateFolder(root), "history.db");
    let database: Database;
    try {
      database = open(sqlite, file);
    } catch (error) {
      if (error instanceof UserError) throw error;
      if (!/NOTADB|CORRUPT/.test(codeOf(error) ?? ""))
        throw new UserError({ what: `Cannot open the history: ${messageOf(error)}.`, where: at(file) });
      renameSync(file, `${file}.damaged`);
      database = open(sqlite, file);
    }
    const history = new History(database);
    history.takeIn(journalFolder(root));
    return history;
  }

  private add(note: string, { run, cases }: JsonObject): void {
    const { at: time, costUsd, ...counts } = asObject(run);
    const figures = ["passed", "failed", "errored", "skipped", "liveCalls"].map((name) => asNumber(counts[name]) ?? 0);
    const insert = this.database.prepare("INSERT OR IGNORE INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
    const { changes, lastInsertRowid } = insert.run(
      note,
      asText(time),
      ...figures,
      asNumber(costUsd) ?? null,
      asList(cases).length,
    );
    const insertResult = this.database.prepare("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
    for (const [suite, name, model, status, cost, mixed, variant] of changes > 0 ? asList(cases).map(asList) : []) {
      insertResult.run(
        lastInsertRowid,
        ...[suite, name, model, status].map(asText),
        asNumber(cost) ?? null,
        Number(mixed === true),
        asText(variant) || null,
      );
    }
  }

  private takeIn(folder: string): void {
    const notes = listJsonFiles(folder);
    const addAll = this.database.transaction(() => {
      for (const note of notes) {
        const written = asObject(parseJson(readIfPresent(join(folder, note)) ?? ""));
        if (written.run) this.add(note, written);
      }
      this.database.exec(`
        DELETE FROM runs WHERE id IN (
          SELECT id FROM (SELECT id, row_number() OVER newest AS age, sum(results) OVER newest AS kept FROM runs WINDOW newest AS (ORDER BY at DESC, id DESC))
          WHERE age > ${MOST_RUNS} OR (age > 1 AND kept > ${MOST_RESULTS}))`);
    });
    addAll.immediate();
    for (const note of notes) rmSync(join(folder, note), { force: true });
  }

  /** The latest runs, oldest first. */
  runs(limit: number): PastRun[] {
    const query = `
      SELECT at, passed, failed, errored, skipped, liveCalls, costUsd, note,
        (SELECT json_group_array(DISTINCT suite) FROM results WHERE run = id) AS suites,
        (SELECT json_group_array(DISTINCT model) FROM results WHERE run = id) AS models
      FROM runs ORDER BY at DESC LIMIT ?`;
    const names = (json: string): string[] => asList(parseJson(json)).map(asText).sort();
    return runsShape
      .parse(this.database.prepare(query).all(limit))
      .map(({ note, suites, models, ...run }) => ({
        ...run,
        suites: names(suites),
        models: names(models),
        commit: commitOfNote(note),
      }))
      .reverse();
  }

  /** The results in the latest runs, oldest first, of the cases whose suite, name and variant hold `part`. */
  results(limit: number, part: string): PastResult[] {
    const query = `
      SELECT at, suite, name, model, status, results.costUsd, mixed, variant FROM results
      JOIN (SELECT id, at FROM runs ORDER BY at DESC LIMIT ?) ON id = run
      WHERE instr(lower(suite || ' ' || name || coalesce(' [' || variant || ']', '')), lower(?)) ORDER BY at`;
    return resultsShape.parse(this.database.prepare(query).all(limit, part));
  }

  close(): void {
    this.database.close();
  }
}
