import type { ScheduleRequest, ScheduleView } from "../domain/schedule.ts";
import type { CallOptions, Connection } from "./connection.ts";
import { Listing, type ListOptions } from "./listing.ts";
import { nameInUrl } from "./paths.ts";

/** The routes under `/v1/schedules`. */
export class SchedulesClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Lists the schedules in order of name. */
  list(options?: ListOptions): Listing<ScheduleView> {
    return new Listing(this.#connection, "/v1/schedules", options);
  }

  async get(name: string, options?: CallOptions): Promise<ScheduleView> {
    return this.#connection.get(schedulePath(name), options);
  }

  /** Creates the schedule, or replaces all of it. */
  async set(name: string, request: ScheduleRequest, options?: CallOptions): Promise<ScheduleView> {
    return this.#connection.put(schedulePath(name), request, options);
  }

  /** Deletes the schedule. The jobs that it created stay. */
  async remove(name: string, options?: CallOptions): Promise<void> {
    return this.#connection.delete(schedulePath(name), options);
  }
}

function schedulePath(name: string): string {
  return `/v1/schedules/${nameInUrl(name)}`;
}
