import { expect, test } from "vitest";
import { inTurn, setUp } from "../support/project.js";
import { openTools } from "../support/tools.js";

const params = {
  priority: { type: ["Low", "Urgent"], hint: "From the tone", required: true },
  floor: "int",
  cost: "number",
  paid: "bool",
  day: "date",
  key: "guid",
  note: {},
};
const routes = {
  Order: { description: "Something broke", params },
  Home: { description: "No parameters" },
  Secret: { params: { a: "int" } },
};

test("there are two tools, and only described routes with parameters are listed", async () => {
  const { tools, run, instructions } = await (await openTools({ routes })).open();
  expect([tools.map(({ name }) => name), instructions]).toEqual([["list_routes", "navigate"], undefined]);
  expect(await run("list_routes", {})).toMatchObject([
    { route: "Order", params: expect.arrayContaining([{ name: "priority", ...params.priority }]) },
  ]);
  expect((await (await openTools({ routes, routePrompt: true })).open()).instructions).toMatch(
    /^(?!.*Secret).*From the tone/s,
  );
});

test("arguments are converted from text", async () => {
  const { run, navigations } = await (await openTools({ routes })).open();
  const args = {
    Priority: "urgent",
    floor: "-2",
    cost: "1.5e2",
    paid: "TRUE",
    day: "2032-02-29",
    key: "{0F8FAD5B-D9CB-469F-A165-70867728950E}",
    note: "007",
  };
  await run("navigate", { route: "order", args, relative: true });
  const converted = {
    priority: "Urgent",
    floor: -2,
    cost: 150,
    paid: true,
    day: "2032-02-29",
    key: "0f8fad5b-d9cb-469f-a165-70867728950e",
    note: "007",
  };
  expect(navigations).toEqual([{ route: "Order", args: converted, relative: true }]);
});

test.each([
  [{ priority: "" }, '"priority" is required.'],
  [{ priority: "Soon" }, "one of Low, Urgent"],
  [{ floor: "1.5" }, "a whole number"],
  [{ cost: "1,5" }, "a point for decimals"],
  [{ day: "04/05/2031" }, "YYYY-MM-DD"],
  [{ day: "2031-02-29" }, "a date that exists"],
  [{ key: "abc" }, "a GUID"],
  [{ colour: "red" }, 'no parameter "colour"'],
])("%j is an error, and no navigation", async (args, message) => {
  const { run, navigations } = await (await openTools({ routes })).open();
  expect((await run("navigate", { route: "Order", args: { priority: "Low", ...args } })).error).toContain(message);
  expect(navigations).toEqual([]);
});

test("navigatedTo looks at where the user ends up", async () => {
  const go = (route, args) => ({ toolCalls: [{ name: "navigate", arguments: { route, args } }] });
  const checks = [
    { navigatedTo: { route: "Order", args: { floor: 3 } } },
    { navigatedTo: { route: "Order", args: { floor: 4 } } },
    { navigatedTo: "Home" },
  ];
  const { box } = await setUp({
    script: inTurn(go("Nowhere"), go("Home"), go("Order", { priority: "low", floor: "3" }), "Done"),
    suite: { prompt: "Hi", tools: { app: { routes } }, expect: checks },
  });
  const { first } = await box.json();
  expect(first.checks.map(({ status }) => status)).toEqual(["passed", "failed", "failed"]);
  expect(first.toolCalls[0].error).toBe('There is no route "Nowhere". The routes are: Order.');
});
