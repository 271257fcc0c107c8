/** Real database servers, started on loopback for one test file. */
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir, userInfo } from "node:os";
import { delimiter, dirname, join } from "node:path";
import mysql from "mysql2/promise";
import pg from "pg";
import { afterAll, vi } from "vitest";
import { skipIfQuick } from "./quick.js";

const DEBIAN = "/usr/lib/postgresql";
const FOLDERS = [
  ...process.env.PATH.split(delimiter),
  "/usr/sbin",
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, "bin")) : []),
];
const find = (...names) =>
  FOLDERS.flatMap((folder) => names.map((name) => join(folder, name))).find((path) => existsSync(path));

async function freePort() {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  const { port } = listener.address();
  await once(listener.close(), "close");
  return port;
}

const NOBODY = 65534;

/** Self-signed, as those of many hosted databases look to a client. */
function certify(folder, options) {
  const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem".split(" ");
  execFileSync("openssl", request, { cwd: folder, stdio: "ignore", ...options });
  return ["cert.pem", "key.pem"].map((name) => join(folder, name));
}

const KINDS = {
  PostgreSQL: {
    program: find("openssl") && find("initdb"),
    start(program, folder, port) {
      // It refuses to run as root.
      const options = { cwd: folder, stdio: "ignore", ...(process.getuid?.() === 0 && { uid: NOBODY, gid: NOBODY }) };
      execFileSync(
        program,
        ["-D", "data", "-U", "tester", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "-N"],
        options,
      );
      const args = ["-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F", "-c", "timezone=Asia/Tokyo"];
      const [cert, key] = certify(folder, options);
      return spawn(
        join(dirname(program), "postgres"),
        [...args, "-l", `--ssl_cert_file=${cert}`, `--ssl_key_file=${key}`],
        options,
      );
    },
    url: (port, database = "postgres") => `postgres://tester@127.0.0.1:${port}/${database}`,
    async query(url, statements) {
      const client = new pg.Client(url);
      await client.connect();
      const result = await client.query(statements).finally(() => client.end());
      return [result].flat().at(-1).rows;
    },
  },
  MySQL: {
    program: find("openssl") && find("mariadbd", "mysqld"),
    start(program, folder, port) {
      const common = ["--no-defaults", `--datadir=${join(folder, "data")}`, `--user=${userInfo().username}`];
      const isMaria = spawnSync(program, ["--version"], { encoding: "utf8" }).stdout.includes("MariaDB");
      const [installer, flag] = isMaria
        ? [find("mariadb-install-db"), "--auth-root-authentication-method=normal"]
        : [program, "--initialize-insecure"];
      execFileSync(installer, [...common, flag], { stdio: "ignore" });
      const place = ["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${join(folder, "socket")}`];
      const odd = ["--character-set-server=utf8mb4", "--sql-mode=NO_BACKSLASH_ESCAPES", "--loose-mysqlx=OFF"];
      // With these on, MySQL itself refuses the write that llmtest's own guard is tested on.
      const unguarded = ["--loose-gtid-mode=OFF", "--loose-enforce-gtid-consistency=OFF"];
      const [cert, key] = certify(folder);
      return spawn(program, [...common, ...place, ...odd, ...unguarded, `--ssl-cert=${cert}`, `--ssl-key=${key}`], {
        stdio: "ignore",
      });
    },
    url: (port, database = "") => `mysql://root@127.0.0.1:${port}/${database}`,
    async query(url, statements) {
      const connection = await mysql.createConnection({ uri: url, multipleStatements: true });
      await connection.query("set sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'");
      return (await connection.query(statements).finally(() => connection.end()))[0];
    },
  },
};

/** Each starts at its first use. `.ci/run` requires them, so that there they are never skipped. */
export function databaseServers() {
  return Object.entries(KINDS).map(([name, { program, start, url, query }]) => {
    let [started, stop, databases] = [undefined, undefined, 0];
    afterAll(() => stop?.());

    async function launch() {
      const folder = mkdtempSync(join(tmpdir(), "llmtest-db-"));
      chmodSync(folder, 0o777);
      const port = String(await freePort());
      const child = start(program, folder, port);
      const ended = once(child, "exit");
      stop = async () => {
        child.kill("SIGQUIT");
        await ended;
        rmSync(folder, { recursive: true, force: true });
      };
      await vi.waitFor(() => query(url(port), "select 1"), { timeout: 90_000, interval: 200 });
      return port;
    }

    return {
      name,
      isMissing: !program && !process.env.LLMTEST_REQUIRE_DATABASES,
      /** A new database, after these statements. */
      async database(statements) {
        skipIfQuick();
        started ??= launch();
        const port = await started;
        const database = `test_${++databases}`;
        await query(url(port), `create database ${database}`);
        await query(url(port, database), statements);
        return { url: url(port, database), query: (more) => query(url(port, database), more) };
      },
    };
  });
}
