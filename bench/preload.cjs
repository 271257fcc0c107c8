// Loaded into every timed process: notes its peak memory and processor time, and lets it connect to nothing but loopback.
const { writeFileSync } = require("node:fs");

// Counting slows a process down, so such a run is never timed.
const counter = process.env.BENCH_COUNT_CALLS && new (require("node:inspector").Session)();
if (counter) {
  counter.connect();
  counter.post("Profiler.enable");
  counter.post("Profiler.startPreciseCoverage", { callCount: true });
}

process.on("exit", () => {
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
  const usage = { megabytes: maxRSS / 1024, cpuMs: (userCPUTime + systemCPUTime) / 1000, calls: 0 };
  if (counter)
    counter.post("Profiler.takePreciseCoverage", (_error, { result }) => {
      for (const { functions } of result.filter(({ url }) => !url.startsWith("node:")))
        for (const { ranges } of functions) usage.calls += ranges[0].count;
    });
  writeFileSync(process.env.BENCH_USAGE_FILE, JSON.stringify(usage));
});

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
