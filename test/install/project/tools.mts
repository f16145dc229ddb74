import { defineTool, z } from "longhaul";

export const add = defineTool({
  name: "add",
  description: "Adds two numbers.",
  inputSchema: z.object({ a: z.number(), b: z.number() }),
  run(input) {
    // @ts-expect-error
    input.c;
    return String(input.a + input.b);
  },
});
