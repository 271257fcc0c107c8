/** Connections, and the one way to use them: in a transaction that is rolled back. */
import { Kysely, sql } from "kysely";
import { UserError } from "../../../core/errors.js";
import { own } from "../../../core/json.js";
import { remembered } from "../../../core/remembered.js";
import type { Database } from "../table.js";
import type { Dialect } from "./dialect.js";
import { mysql } from "./mysql.js";
import { postgres } from "./postgres.js";
import { sqlServer } from "./sql-server.js";

const DIALECTS: Record<string, Dialect> = {
  "postgres:": postgres,
  "postgresql:": postgres,
  "mysql:": mysql,
  "mariadb:": mysql,
  "mssql:": sqlServer,
  "sqlserver:": sqlServer,
};

/** Transactions take turns, so that no two cases wait for each other's locks. */
let turn: Promise<unknown> = Promise.resolve();

export class Servers {
  private readonly connected = new Map<string, Promise<Database>>();

  async rolledBack<T>(address: string, work: (database: Database, dialect: Dialect) => Promise<T>): Promise<T> {
    const url = URL.canParse(address) ? new URL(address) : undefined;
    const dialect = own(DIALECTS, url?.protocol ?? "");
    if (url === undefined || dialect === undefined) {
      // The address holds a password, so it is never shown.
      throw new UserError({
        what: "Its url is not that of a database.",
        next: "Write postgres://user:password@host/database, or mysql:// or mssql://. Percent-encode the password.",
      });
    }
    const connect = async (): Promise<Database> => new Kysely({ dialect: await dialect.connect(url) });
    const done = turn.then(async () => {
      const transaction = await (await remembered(this.connected, address, connect)).startTransaction().execute();
      try {
        for (const setting of dialect.settings) await sql.raw(setting).execute(transaction);
        return await work(transaction, dialect);
      } finally {
        await transaction.rollback().execute();
      }
    });
    turn = done.catch(() => {});
    return done;
  }

  async close(): Promise<void> {
    const connected = [...this.connected.values()];
    this.connected.clear();
    await Promise.allSettled(connected.map(async (database) => (await database).destroy()));
  }
}
