import { DummyDriver, MssqlAdapter, MssqlQueryCompiler } from "kysely";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Servers } from "../../src/tools/collections/server/servers.js";
import { sqlServer } from "../../src/tools/collections/server/sql-server.js";
import { databaseServers } from "../support/databases.js";
import { watchingImports } from "../support/loading.js";
import { CONFIG, NO_KEY, SUITE, setUp } from "../support/project.js";
import { openTools } from "../support/tools.js";

const SHOP = `
  create table customers (
    id serial primary key, email varchar(20) not null unique, status varchar(10) not null default 'Active',
    pin varchar(10) default 'hush', credit decimal(8, 2) check (credit >= 0), joined timestamp(6) not null default current_timestamp(6));
  insert into customers (email, credit, joined) values ('a@example.com', 9.5, '2026-01-05 10:00:00'), ('b@example.com', 0, '2026-02-01 00:00:00');
  create table notes (id integer primary key, customer varchar(20), foreign key (customer) references customers (email));
  insert into notes values (1, 'b@example.com')`;

const shopTools = (url, settings) => ({
  shop: { collections: { customer: { data: { url, table: "customers" }, can: "all", ignore: ["pin"], ...settings } } },
});
const open = async (url, table, settings) =>
  (await openTools({ collections: { it: { data: { url, table }, can: "all", ...settings } } })).open();
const withStatus = (value, count) => ({
  collection: { name: "customer", filter: { field: "status", op: "eq", value }, count },
});

/** Gives a new customer the status that the prompt names, and the first one too. */
const script = ({ question, results }) =>
  [
    { toolCalls: [{ name: "customer_insert", arguments: { document: { email: "c@example.com", status: question } } }] },
    { toolCalls: [{ name: "customer_update", arguments: { id: 1, changes: { status: question } } }] },
  ][results.length] ?? "Done.";

async function shop(url, cases) {
  const { box, standIn } = await setUp({
    script,
    config: { tools: shopTools("${SHOP_DB}") },
    suite: { tools: ["shop"], cases },
  });
  return { box, standIn, live: { env: { SHOP_DB: url } } };
}

for (const server of databaseServers())
  describe.skipIf(server.isMissing)(`on ${server.name}`, () => {
    const isPostgres = server.name === "PostgreSQL";

    test("cases that run at once see only their own writes, leave nothing behind, and replay with no server", async () => {
      const { url, query } = await server.database(SHOP);
      const before = await query("select * from customers");
      const cases = Array.from({ length: 12 }, (_, n) => ({
        prompt: `S${n}`,
        expect: [withStatus(`S${n}`, 2), withStatus("Active", 1)],
      }));
      const { box, live } = await shop(url, cases);
      expect((await box.cli("record --dry-run", live)).code).toBe(0);
      expect((await box.json("record", live)).summary).toMatchObject({ passed: 12 });
      expect(await query("select * from customers")).toEqual(before);
      const snapshots = box.snapshots();
      expect(JSON.stringify(snapshots)).not.toMatch(/hush|127\.0\.0\.1/);

      const withoutDriver = watchingImports(box, isPostgres ? "pg" : "mysql2");
      const replay = await box.json("run --mode replay", { env: { ...withoutDriver.env, ...NO_KEY.env } });
      expect(replay.summary).toMatchObject({ passed: 12, liveCalls: 0 });
      expect((await box.cli("prune --check")).code).toBe(0);
      expect((await box.cli("show S3")).stdout).toContain("customer_update");
      expect(box.snapshots()).toEqual(snapshots);
    });

    test("times are compared as times, and money as numbers", async () => {
      const [types, zone] = isPostgres
        ? ["at timestamptz, paid money", "set time zone 'UTC'"]
        : ["at timestamp(3), paid decimal(9, 2)", "set time_zone = '+00:00'"];
      const { url } = await server.database(`${zone}; create table sales (id integer primary key, ${types});
        insert into sales values (1, '2024-01-05 14:30', 9.5), (2, '2024-01-05 09:00', 100)`);
      const finding = (field, op, value) => ({ collection: { name: "sale", filter: { field, op, value }, count: 1 } });
      const checks = [
        finding("at", "gte", "2024-01-05T10:00:00Z"),
        finding("at", "eq", "2024-01-05T16:30:00.000+02:00"),
        finding("at", "eq", "2024-01-05 09:00:00+00"),
        finding("paid", "gt", 20),
      ];
      const config = { tools: { shop: { collections: { sale: { data: { url, table: "sales" } } } } } };
      const { box } = await setUp({
        script: "Done.",
        config,
        suite: { prompt: "Hi", tools: ["shop"], expect: checks },
      });
      expect((await box.json("record")).first.checks.map(({ status }) => status)).toEqual(checks.map(() => "passed"));
    });

    test("a url's words for TLS mean what they do to the server's own client", async () => {
      const { url, query } = await server.database(SHOP);
      await query(
        isPostgres
          ? "create view secure as select id from customers where (select ssl from pg_stat_ssl where pid = pg_backend_pid())"
          : "create view secure as select id from customers; create user sealed@'127.0.0.1' require ssl; grant all on *.* to sealed@'127.0.0.1'",
      );
      const count = async (words) =>
        (await open(`${url.replace("root@", "sealed@")}?${words}`, "secure", { can: "readOnly" })).run("it_count", {});
      const [required, preferred, verified] = isPostgres
        ? ["sslmode=require", "sslmode=prefer", "sslmode=verify-full"]
        : ["ssl-mode=REQUIRED", "sslMode=preferred", "ssl-mode=VERIFY_CA"];
      expect([await count(required), await count(preferred)]).toEqual([{ count: 2 }, { count: 2 }]);
      await expect(count(verified)).rejects.toThrow(/self.signed/);
      if (!isPostgres) await expect(count("useSSL=true")).rejects.toThrow("Write ssl-mode=REQUIRED");
    });

    test.runIf(isPostgres)("Prisma's schema is the one that is read, and an ignored column is not", async () => {
      const { url } = await server.database(`create table users (id integer primary key); create schema shop;
        create table shop.users (id integer primary key, name text, hash text default 'x', more jsonb); insert into shop.users values (1, 'a');
        create role clerk login; grant usage on schema shop to clerk; grant select (id, name) on shop.users to clerk`);
      const { run } = await open(`${url.replace("tester@", "clerk@")}?schema=shop`, "users", {
        can: "readOnly",
        ignore: ["hash", "more"],
      });
      expect(await run("it_get", { id: 1 })).toEqual({ id: 1, name: "a" });
    });

    test("a new check is a miss, and is then answered on the state that the recorded calls leave", async () => {
      const { url } = await server.database(`${SHOP}; alter table customers drop column joined`);
      const { box, standIn, live } = await shop(url, [
        { name: "one", prompt: "Gone", expect: [withStatus("Gone", 2)] },
      ]);
      await box.cli("record", live);
      box.write({
        [SUITE]: { tools: ["shop"], cases: [{ name: "one", prompt: "Gone", expect: [withStatus("Active", 2)] }] },
      });
      expect((await box.json("run --mode replay")).statuses).toEqual(["errored"]);
      expect((await box.json("record", live)).first.checks).toMatchObject([
        { status: "failed", message: expect.stringContaining("Found 1.") },
      ]);
      expect(standIn.count).toBe(3);
    });

    test("a change of what is hidden, or of the files that make the data, is a miss", async () => {
      const { url } = await server.database(SHOP);
      const { box, live } = await shop(url, [{ prompt: "Gone" }]);
      box.write({ "seed.sql": "-- one" });
      box.edit(CONFIG, "table: customers", "table: customers\n          sources: seed.sql");
      expect((await box.cli("record", live)).code).toBe(0);
      box.write({ "seed.sql": "-- two" });
      expect((await box.json("run --mode replay")).statuses).toEqual(["errored"]);
      box.write({ "seed.sql": "-- one" });
      expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
      box.edit(CONFIG, "- pin", "- credit");
      expect((await box.json("run --mode replay")).statuses).toEqual(["errored"]);
    });

    test("the table's rules refuse a write in words that quote nothing hidden, and the case goes on", async () => {
      const { run } = await open((await server.database(SHOP)).url, "customers", { ignore: ["pin"] });
      const added = await run("it_insert", { document: { email: "c@example.com" } });
      expect(added).toMatchObject({ id: 3, status: "Active" });
      const refusals = [
        ["insert", { document: { status: "New" } }, "a required field has no value (email)"],
        ["update", { id: 1, changes: { email: "c@example.com" } }, "a value that must be unique is in use"],
        ["update", { id: 1, changes: { credit: -1 } }, "it breaks a rule of the table"],
        ["update", { id: 1, changes: { joined: "soon" } }, "a value does not fit its field"],
        ["update", { id: 1, changes: { status: "Far too long for it" } }, "a value does not fit its field"],
        ["delete", { id: 2 }, "it would break a link between records"],
      ];
      for (const [tool, args, why] of refusals)
        expect((await run(`it_${tool}`, args)).error).toContain(`The database refused this: ${why}`);
      expect(await run("it_get", { id: 3 })).toEqual(added);
      expect(await run("it_count", { filter: { field: "joined", op: "lt", value: "2026-02" } })).toEqual({ count: 1 });
    });

    test("two collections of one database see each other's writes", async () => {
      const { url } = await server.database(SHOP);
      const { customer } = shopTools(url).shop.collections;
      const { run } = await (
        await openTools({ collections: { customer, note: { data: { url, table: "notes" }, can: "all" } } })
      ).open();
      await run("note_delete", { id: 1 });
      expect(await run("customer_delete", { id: 2 })).toEqual({ deleted: 2 });
    });

    test("odd names and types keep their values", async () => {
      const [own, values, expected] = isPostgres
        ? [
            "more bytea[], bytes bytea, at timestamptz, words text[]",
            `'x', '2026-01-05 10:00+00', '{a,"b c"}'`,
            { at: "2026-01-05 10:00:00+00", words: ["a", "b c"] },
          ]
        : [
            "bytes blob, at datetime, words json",
            `'x', '2026-01-05 10:00', '["a", "b c"]'`,
            { at: "2026-01-05 10:00:00", words: ["a", "b c"] },
          ];
      const { url } = await server.database(`
        create table "Odd ones" ("Key" bigint primary key, "ok?" boolean, "a.b 'c' $1" text, ratio float4,
          twice float4 generated always as (ratio * 2) stored, ${own});
        insert into "Odd ones" ("Key", "ok?", "a.b 'c' $1", ratio, bytes, at, words) values (9007199254740993, true, '😀', 1.1, ${values})`);
      const { run } = await open(url, "Odd ones");
      const row = { Key: 9007199254740993n, "ok?": true, "a.b 'c' $1": "😀", ratio: 1.1, twice: 2.2, ...expected };
      const filter = { and: Object.entries(row).map(([field, value]) => ({ field, op: "eq", value })) };
      expect((await run("it_query", { filter })).records).toEqual([row]);
      expect(await run("it_get", { id: "9007199254740992" })).toHaveProperty("error");
      const document = { "ok?": false, "a.b 'c' $1": "\\'); drop table x; -- ?", words: ['"', "{}"] };
      expect(await run("it_insert", { document })).toMatchObject({ Key: 9007199254740994, ...document });
      expect(await run("it_update", { id: row.Key, changes: { twice: 1 } })).toEqual({
        error: '"twice" cannot be changed.',
      });
    });

    test("a table that could not roll back is refused for writing, and can be read", async () => {
      const own = isPostgres
        ? ""
        : `; create table old (id integer primary key) engine = MyISAM;
           create trigger logs after delete on notes for each row insert into old values (1)`;
      const { url } = await server.database(`${SHOP}; create view seen as select * from customers ${own}`);
      for (const table of isPostgres ? ["seen"] : ["seen", "old", "notes"]) {
        await expect(open(url, table)).rejects.toThrow(/might not be rolled back.*\nGive it can: readOnly/);
        expect(await (await open(url, table, { can: "readOnly" })).run("it_count", {})).toHaveProperty("count");
      }
    });

    test.skipIf(isPostgres)("a write that outlasts its rollback is an error, and is the last", async () => {
      const { url, query } = await server.database(`${SHOP};
        create database elsewhere; create table elsewhere.log (id integer) engine = MyISAM;
        create trigger logs after delete on notes for each row insert into elsewhere.log values (old.id)`);
      const { run } = await open(url, "notes");
      for (const _attempt of [1, 2])
        await expect(run("it_delete", { id: 1 })).rejects.toThrow("could not be rolled back");
      expect(await query("select * from elsewhere.log")).toEqual([{ id: 1 }]);
    });

    test.skipIf(isPostgres)("a tinyint(1) that holds more than 0 and 1 is a number", async () => {
      const { url } = await server.database(
        "create table t (id integer primary key, stars tinyint(1), ok tinyint(1)); insert into t values (1, 3, 1)",
      );
      expect(await (await open(url, "t")).run("it_get", { id: 1 })).toEqual({ id: 1, stars: 3, ok: true });
    });

    test("ids that differ only in letter case are two records", async () => {
      const { url } = await server.database("create table t (id varchar(9), n integer); insert into t values ('a', 1)");
      const { run } = await open(url, "t");
      expect(await run("it_insert", { document: { id: "A", n: 2 } })).toEqual({ id: "A", n: 2 });
      await run("it_delete", { id: "A" });
      expect((await run("it_query", {})).records).toEqual([{ id: "a", n: 1 }]);
    });

    test("a wrong table or id is named", async () => {
      const { url } = await server.database(SHOP);
      await expect(open(url, "nothing")).rejects.toThrow(
        'Cannot use the table "nothing". The database has no such table.',
      );
      await expect(open(url, "customers", { id: "status" })).rejects.toThrow('"status" is missing or repeated');
      const home = isPostgres ? "public" : url.split("/").at(-1);
      const { run } = await open(url, `${home}.customers`, { id: "email" });
      expect(await run("it_update", { id: "a@example.com", changes: { credit: 1.25 } })).toMatchObject({
        id: 1,
        credit: 1.25,
      });
    });
  });

describe("without a server", () => {
  const one = [{ prompt: "Hi" }];

  test.each(["postgres", "mysql", "mssql"])("%s errors its cases, and the password is not shown", async (scheme) => {
    const { box, standIn, live } = await shop("", one);
    standIn.stop();
    live.env.SHOP_DB = `${scheme}://me:open-sesame@${new URL(standIn.url).host}/shop`;
    const { first, all } = await box.json("record", live);
    expect(first).toMatchObject({
      status: "errored",
      message: expect.stringMatching(/llmtest.config.yaml:\d+.*Cannot use the table "customers".*127\.0\.0\.1/),
    });
    expect(all).not.toContain("open-sesame");
  });

  test("a refusal survives a server that has ended the transaction itself, as SQL Server does", async () => {
    class Ended extends DummyDriver {
      rollbackTransaction = () => Promise.reject(new Error("No transaction"));
    }
    const connect = vi.spyOn(sqlServer, "connect").mockResolvedValue({
      createDriver: () => new Ended(),
      createAdapter: () => new MssqlAdapter(),
      createQueryCompiler: () => new MssqlQueryCompiler(),
    });
    onTestFinished(() => connect.mockRestore());
    const servers = new Servers();
    const rolledBack = (work) => servers.rolledBack("mssql://127.0.0.1/shop", work);
    await expect(rolledBack(() => Promise.reject(new Error("Refused")))).rejects.toThrow("Refused");
    await expect(rolledBack(async () => "Done")).rejects.toThrow("No transaction");
    expect(connect).toHaveBeenCalledTimes(2);
    expect(sqlServer.refusal([{ number: 50_000 }, { number: 3609 }])).toBe("rule");
  });

  test("an unset variable, a bad url and a missing driver each say what to do", async () => {
    const { box } = await shop("", one);
    expect((await box.cli("record")).all).toContain("SHOP_DB");
    expect((await box.cli("record", { env: { SHOP_DB: "Server=x;Password=y" } })).all).toContain("Write postgres://");
    const { env } = watchingImports(box, "pg");
    expect((await box.cli("record", { env: { ...env, SHOP_DB: "postgres://127.0.0.1/shop" } })).all).toContain(
      "npm install --save-dev pg",
    );
  });
});
