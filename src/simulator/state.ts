import type { PromptCache } from "./cache.ts";
import type { Containers } from "./containers.ts";
import type { Issued } from "./issued.ts";
import type { ModelTable } from "./models.ts";
import type { Settings } from "./options.ts";

/** Holds all that one simulator keeps between requests. */
export interface State {
  settings: Settings;
  models: ModelTable;
  cache: PromptCache;
  issued: Issued;
  containers: Containers;
}
