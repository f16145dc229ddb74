import { Client } from "longhaul/client";

export async function run(url: string): Promise<unknown> {
  const { jobs } = new Client({ url });
  const output_schema = { type: "object", properties: { sum: { type: "number" } }, required: ["sum"] };
  const job = await jobs.wait((await jobs.create({ prompt: "Add 2 and 3.", output_schema })).id);
  // @ts-expect-error
  job.costUsd;
  return job.output;
}
