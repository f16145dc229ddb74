import type { DeliveryQuery, DeliveryView, WebhookView } from "../domain/delivery.ts";
import type { CallOptions, Connection } from "./connection.ts";
import { Listing, type ListOptions } from "./listing.ts";
import { nameInUrl } from "./paths.ts";

/** `/v1/webhooks`, and the routes under `/v1/deliveries`. */
export class WebhooksClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  list(options?: ListOptions): Listing<WebhookView> {
    return new Listing(this.#connection, "/v1/webhooks", options);
  }

  /** Lists deliveries, newest first. */
  deliveries(options?: DeliveryQuery & ListOptions): Listing<DeliveryView> {
    return new Listing(this.#connection, "/v1/deliveries", options);
  }

  /** Sends a failed or pending delivery now. */
  async retry(deliveryId: string, options?: CallOptions): Promise<DeliveryView> {
    return this.#connection.post(`/v1/deliveries/${nameInUrl(deliveryId)}/retry`, {}, options);
  }

  /** Sends every failed delivery again, or those of one webhook, and gives their number. */
  async retryFailed({ webhook, signal }: { webhook?: string } & CallOptions = {}): Promise<number> {
    return (await this.#connection.post<{ retried: number }>("/v1/deliveries/retry", { webhook }, { signal })).retried;
  }
}
