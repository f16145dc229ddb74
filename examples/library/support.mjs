import { defineTool, z } from "longhaul";

/** Gives the agent of a shop. `orders` maps each order's id to `{ customer, total, refunded }`. */
export function supportAgent(orders) {
  // The customer comes from the job and never from the model, so no prompt can reach another customer's orders.
  const ownOrders = ({ metadata }) => [...orders].filter(([, order]) => order.customer === metadata.customer);

  const listOrders = defineTool({
    name: "list_orders",
    description: "Lists the customer's orders, with their totals and whether each has been refunded.",
    inputSchema: z.object({}),
    onCrash: "retry",
    run: (_input, context) => ownOrders(context).map(([id, { total, refunded }]) => ({ id, total, refunded })),
  });

  const refund = defineTool({
    name: "refund",
    description: "Refunds one of the customer's orders in full.",
    inputSchema: z.object({ order: z.string() }),
    approval: true,
    run(input, context) {
      const [, order] = ownOrders(context).find(([id]) => id === input.order) ?? [];
      if (!order) throw new Error(`This customer has no order ${input.order}.`);
      if (order.refunded) return `${input.order} has been refunded before.`;
      order.refunded = true;
      return `Refunded ${order.total} for ${input.order}.`;
    },
  });

  return {
    system: "You answer the customers of a shop. Keep what is worth knowing about a customer in your memory.",
    tools: [listOrders, refund],
    limits: { max_cost_usd: 1 },
  };
}

/** Runs one request to its end. `approve` is asked about each call that needs a person's approval. */
export async function answer(longhaul, { customer, request, approve }) {
  const { id } = await longhaul.jobs.create({
    agent: "support",
    prompt: request,
    memory: `customer-${customer}`,
    metadata: { customer },
  });
  for (;;) {
    const job = await longhaul.jobs.wait(id);
    if (job.pause?.reason !== "approval") return job;
    for (const call of job.pause.calls) {
      const decision = (await approve(call)) ? "approve" : "deny";
      await longhaul.jobs.decide(id, { tool_use_id: call.tool_use_id, decision });
    }
  }
}
