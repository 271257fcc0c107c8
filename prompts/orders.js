const ORDERS = {
  17: { item: "cast-iron pan", state: "held at the carrier's depot" },
  23: { item: "oak chopping board", state: "not shipped yet" },
};

export const findOrder = {
  description: "Looks an order up by its number.",
  parameters: { type: "object", properties: { number: { type: "integer" } }, required: ["number"] },
  run({ number }) {
    if (!ORDERS[number]) throw new Error(`There is no order ${number}.`);
    return ORDERS[number];
  },
};
