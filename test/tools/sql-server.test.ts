// No SQL Server is at hand, so these hold what is sent against the manuals, and the real driver against a stand-in's greeting.
import { once } from "node:events";
import { createServer } from "node:net";
import { DummyDriver, Kysely, MssqlAdapter, MssqlQueryCompiler } from "kysely";
import { expect, onTestFinished, test, vi } from "vitest";
import { compileFilter } from "../../src/tools/collections/filter.js";
import { preferringTls } from "../../src/tools/collections/server/dialect.js";
import { Servers } from "../../src/tools/collections/server/servers.js";
import { sqlServer } from "../../src/tools/collections/server/sql-server.js";
import { ServerTable } from "../../src/tools/collections/server/table.js";
import { select } from "../../src/tools/collections/table.js";
import { setUp } from "../support/project.js";

/** Answers each statement with what `answer` gives for it. */
function playing(answer) {
  class Playing extends DummyDriver {
    acquireConnection = async () => ({ executeQuery: async (query) => ({ rows: answer(query) }) });
  }
  return {
    createDriver: () => new Playing(),
    createAdapter: () => new MssqlAdapter(),
    createQueryCompiler: () => new MssqlQueryCompiler(),
  };
}

async function find(type, scale, value, cell) {
  const sent = [];
  const catalogued = { name: "a", type, scale, relation: "U ", commits: false };
  const database = new Kysely({
    dialect: playing((query) => (sent.push(query) === 1 ? [catalogued] : [{ llmtest_0: cell }])),
  });
  const { columns } = await sqlServer.catalogue(database, null, "t");
  const table = new ServerTable(database, sqlServer, { name: "t", columns, read: columns, id: columns[0] });
  const fields = [{ name: "a", path: ["a"], column: "a", type: typeof value }];
  const [{ a }] = await select(table, compileFilter({ field: "a", op: "eq", value }, fields, table.terms), {
    limit: 1,
  });
  return { shown: a, catalogue: sent[0].sql, ...sent[1] };
}

test("a datetimeoffset is read and compared in UTC", async () => {
  const { sql, parameters } = await find("datetimeoffset", 3, "2024-01-05T16:30:00.5+02:00");
  expect([sql, parameters[0]]).toEqual([expect.stringContaining('"a", 127)'), "2024-01-05T14:30:00.500Z"]);
});

test("a real shows its own digits, and is found by them", async () => {
  const { shown, sql } = await find("real", 0, 0.1, "1.0000000149011612e-001");
  expect([shown, sql]).toEqual([0.1, expect.stringContaining("= 0.10000000149011612")]);
});

test("spaces at the end of a text count, and a trigger that cannot be read may commit", async () => {
  const { sql, catalogue } = await find("nvarchar", 0, "a ");
  expect(sql).toMatch(/126\) \+ nchar\(1\)\) collate \w+\) = \(@1 \+ nchar\(1\)\)/);
  expect(catalogue).toContain("coalesce(object_definition(t.object_id), 'commit')");
});

test("an insert that lacks ALTER names it", async () => {
  const connect = vi.spyOn(sqlServer, "connect").mockResolvedValue(playing(() => []));
  onTestFinished(() => connect.mockRestore());
  const work = () => Promise.reject(Object.assign(new Error("Cannot find the object"), { number: 1088 }));
  await expect(new Servers().rolledBack("mssql://127.0.0.1/shop", work)).rejects.toThrow(/ALTER on the table.*counter/);
});

async function record(url) {
  const config = { tools: { shop: { collections: { it: { data: { url, table: "t" } } } } } };
  return (await setUp({ config, suite: { prompt: "Hi", tools: ["shop"] } })).box.cli("record");
}

test("an unknown parameter is refused, and every use says that it is experimental", async () => {
  expect((await record("mssql://127.0.0.1:9/?databse=shop")).all).toMatch(/experimental.*"databse".*database/s);
});

test("a server that is named by its address is not greeted with that as its name", async () => {
  const heard = [];
  // A PRELOGIN response with a version, and with encryption required.
  const greeting = Buffer.from("0401001a00000100" + "00000b0006" + "0100110001" + "ff" + "100000000000" + "03", "hex");
  const server = createServer((socket) =>
    socket.on("data", (bytes) => (heard.push(bytes) === 1 ? socket.write(greeting) : socket.destroy())),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  await record(`mssql://a:b@127.0.0.1:${server.address().port}/shop?trustServerCertificate=true`);
  expect(["localhost", "127.0.0.1"].map((name) => heard[1].includes(name))).toEqual([true, false]);
});

test("TLS that is only preferred is given up where the server has none, and for no other reason", async () => {
  const open = (message) => async (usesTls) => (usesTls ? Promise.reject(new Error(message)) : "plain");
  expect(await preferringTls(open("The server does not support SSL connections"))).toBe("plain");
  await expect(preferringTls(open("Access denied"))).rejects.toThrow("Access denied");
});
