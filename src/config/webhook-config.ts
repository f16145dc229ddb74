import { Webhook as Signer } from "standardwebhooks";
import { z } from "zod";
import type { Subscription } from "../domain/delivery.ts";
import { sha256, storeNameSchema } from "../domain/files/files.ts";
import { EVENT_TYPES } from "../domain/jobs/events.ts";
import type { ConfigSource } from "./source.ts";
import { address, headers } from "./tool-config.ts";

export interface Webhook extends Subscription {
  url: string;
  headers: Record<string, string>;
  timeoutMs: number;
  secret: string;
  signer: Signer;
}

/** A secret in base64 is decoded, as every receiver's library would do. Any other text is the key as it is. */
const signer = z.string("Give the secret that signs each delivery").transform((given, context) => {
  const secret = given.trim();
  try {
    return { secret, signer: new Signer(secret) };
  } catch {
    if (secret && !secret.startsWith("whsec_"))
      return { secret, signer: new Signer(Buffer.from(secret), { format: "raw" }) };
    context.addIssue({ code: "custom", message: "Give whsec_ and then base64, as from `openssl rand -base64 32`" });
    return z.NEVER;
  }
});

export const webhooksSchema = z.array(
  z.strictObject({
    name: storeNameSchema.optional(),
    url: address,
    secret: signer,
    events: z
      .array(z.enum(EVENT_TYPES, `Use one of ${EVENT_TYPES.join(", ")}`), "Give a list, such as [job.completed]")
      .min(1, "Name an event, or leave the key out for the default")
      .default(["job.completed", "job.failed", "job.cancelled", "job.paused"]),
    headers: headers.default({}),
    timeout_seconds: z.number().positive().max(300).default(30),
  }),
  "Give a list of webhooks, each with a url and a secret",
);

export function readWebhooks(source: ConfigSource, given: z.infer<typeof webhooksSchema>): Webhook[] {
  const webhooks = given.map(({ url, name = defaultName(url), secret, timeout_seconds, ...rest }) => {
    return { ...rest, name, url, ...secret, timeoutMs: timeout_seconds * 1000 };
  });
  const duplicate = webhooks.findIndex(({ name }, index) => webhooks.findIndex((other) => other.name === name) < index);
  if (duplicate < 0) return webhooks;
  const message = "An earlier webhook has this name, or this url and no name. Give each a name of its own";
  throw source.error({ path: ["webhooks", duplicate, "name"], message });
}

/** Stored deliveries find their webhook by name. The URL's path may hold a secret, and the list's order may change. */
function defaultName(url: string): string {
  return `${new URL(url).hostname}-${sha256(url).slice(0, 8)}`;
}
