// Loaded into every timed process: notes its peak memory, and lets it connect to nothing but loopback.
const { writeFileSync } = require("node:fs");

process.on("exit", () => writeFileSync(process.env.BENCH_MEMORY_FILE, String(process.resourceUsage().maxRSS)));

if (process.env.BENCH_LOOPBACK_ONLY) {
  const { Socket } = require("node:net");
  const { connect } = Socket.prototype;
  Socket.prototype.connect = function (...args) {
    const [first, second] = args.flat();
    const host = typeof first === "object" ? first.host : typeof second === "string" ? second : undefined;
    if (host === undefined || ["127.0.0.1", "localhost", "::1"].includes(host)) return connect.apply(this, args);
    process.nextTick(() => this.destroy(new Error(`The benchmark blocks ${host}.`)));
    return this;
  };
}
