import type { Webhook } from "../config/webhook-config.ts";
import type { Delivery, WebhookView } from "../domain/delivery.ts";
import type { Deliveries, DeliveryFilter } from "../store/webhooks/deliveries.ts";
import type { Page } from "../util/page.ts";

export class WebhookService {
  readonly all: Webhook[];
  readonly #deliveries: Deliveries;

  constructor(all: Webhook[], deliveries: Deliveries) {
    this.all = all;
    this.#deliveries = deliveries;
  }

  async view({ name, events }: Webhook): Promise<WebhookView> {
    const pending = await this.#deliveries.count({ webhook: name, status: "pending" });
    return { name, events, pending, failed: await this.#deliveries.count({ webhook: name, status: "failed" }) };
  }

  deliveries(filter: DeliveryFilter & { before?: string; limit: number }): Promise<Page<Delivery>> {
    return this.#deliveries.list(filter);
  }

  retry(id: string): Promise<Delivery> {
    return this.#deliveries.retry(id);
  }

  retryFailed(webhook: string | undefined): Promise<number> {
    return this.#deliveries.retryFailed(webhook);
  }
}
