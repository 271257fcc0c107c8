/** Connections, and the one way to use them: in a transaction that is rolled back. */
import { Kysely, sql } from "kysely";
import { messageOf, UserError } from "../../../core/errors.js";
import { own } from "../../../core/json.js";
import { remembered } from "../../../core/remembered.js";
import type { Database } from "../table.js";
import { type Dialect, firstOf } from "./dialect.js";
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

type Work<T> = (database: Database, dialect: Dialect) => Promise<T>;

export class Servers {
  /** The addresses at which a change outlasted its rollback. */
  private readonly changed = new Set<string>();
  private readonly connected = new Map<string, Promise<Database>>();

  async rolledBack<T>(address: string, work: Work<T>): Promise<T> {
    const url = URL.canParse(address) ? new URL(address) : undefined;
    const dialect = own(DIALECTS, url?.protocol ?? "");
    if (url === undefined || dialect === undefined) {
      // The address holds a password, so it is never shown.
      throw new UserError({
        what: "Its url is not that of a database.",
        next: "Write postgres://user:password@host/database, or mysql://, or mssql:// (experimental). Percent-encode the password.",
      });
    }
    const done = turn.then(() => this.inTransaction(url, dialect, work));
    turn = done.catch(() => {});
    return done.catch((error: unknown) => {
      const next = dialect.advice?.(error);
      throw next === undefined ? error : new UserError({ what: messageOf(firstOf(error)), next });
    });
  }

  private async inTransaction<T>(url: URL, dialect: Dialect, work: Work<T>): Promise<T> {
    this.refuseIfChanged(url);
    const connect = async (): Promise<Database> => new Kysely({ dialect: await dialect.connect(url) });
    const database = await remembered(this.connected, url.href, connect).catch((error: unknown) => {
      this.connected.delete(url.href);
      throw error;
    });
    const transaction = await database.startTransaction().execute();
    const attempt = async (): Promise<T> => {
      for (const setting of dialect.settings(url)) await sql.raw(setting).execute(transaction);
      return work(transaction, dialect);
    };
    const rollBack = async (): Promise<void> => {
      try {
        if (await dialect.leavesChange?.(transaction)) this.changed.add(url.href);
      } finally {
        await transaction.rollback().execute();
      }
    };
    const [worked] = await Promise.allSettled([attempt()]);
    const [undone] = await Promise.allSettled([rollBack()]);
    if (undone.status === "rejected") {
      // Nothing is known of the connection's state, and on MySQL the next transaction would commit this one.
      this.connected.delete(url.href);
      await database.destroy().catch(() => {});
    }
    this.refuseIfChanged(url);
    // First, since SQL Server ends the transaction at some errors, and then refuses the rollback.
    if (worked.status === "rejected") throw worked.reason;
    if (undone.status === "rejected") throw undone.reason;
    return worked.value;
  }

  private refuseIfChanged({ href }: URL): void {
    if (!this.changed.has(href)) return;
    throw new UserError({
      what: "A trigger wrote to a table without transactions, and that could not be rolled back.",
      next: "Undo it by hand. Then give the collection can: readOnly, or move that table to InnoDB.",
    });
  }

  async close(): Promise<void> {
    const connected = [...this.connected.values()];
    this.connected.clear();
    await Promise.allSettled(connected.map(async (database) => (await database).destroy()));
  }
}
