import { closest } from "fastest-levenshtein";
import type { Config } from "../../config/config.ts";
import { NO_KEY, type Settings } from "../../config/settings.ts";
import { DEFAULT_MODEL } from "../../domain/model/models.ts";
import type { Catalog, Inquiry } from "../../model/catalog.ts";
import { Model } from "../../model/model.ts";
import { Prices } from "../../model/prices.ts";
import { type Finding, findingsOn } from "./finding.ts";

/** Checks the key, and then each agent's model. It asks the Models API, which is free, if the gateway has it. */
export async function* checkModels(settings: Settings, config: Config): AsyncGenerator<Finding> {
  const { credential, baseUrl } = settings;
  const unasked = findingsOn("model").skipped("The model ids cannot be checked without an answer from the API.");
  if (!credential) return yield* [findingsOn("key").failed(NO_KEY), unasked];

  const prices = new Prices(config.prices);
  const model = new Model({ ...settings, credential, secrets: config.secrets }, prices);
  const { catalog } = model;
  try {
    const listed = await catalog.list();
    const setting = "apiKey" in credential ? "ANTHROPIC_API_KEY" : "ANTHROPIC_AUTH_TOKEN";
    const agents = [...config.agents.values()];
    const isSettled = listed.ok ? listed.value.length > 0 : listed.status === undefined || listed.status === 401;
    const answer = isSettled ? listed : await catalog.probe(agents[0]?.options.model ?? DEFAULT_MODEL);
    yield judgeKey(answer, setting, new URL(baseUrl).host);
    if (!listed.ok || !isSettled) return yield unasked;
    for (const id of new Set(agents.map(({ options }) => options.model))) {
      const users = agents.filter(({ options }) => options.model === id).map(({ name }) => name);
      yield await judgeModel(`${id} (${users.join(", ")})`, id, { catalog, listed: listed.value, prices });
    }
  } finally {
    await model.close();
  }
}

function judgeKey(answer: Inquiry<unknown>, setting: string, host: string): Finding {
  const { ok, warning, failed } = findingsOn("key");
  if (answer.ok && typeof answer.value === "string") {
    return failed(`ANTHROPIC_BASE_URL: ${host} answers with a page, and not as the Messages API. Correct the address.`);
  }
  if (answer.ok) return ok(`${host} accepts it.`);
  const { status, message } = answer;
  if (status === 401 || status === 403) {
    const remedy = "Set a valid one. The environment's wins over that in .env.";
    return failed(`${setting}: ${host} refuses it: ${message}. ${remedy}`);
  }
  if (status === undefined) {
    return failed(`${host} cannot be reached: ${message}. Check the network, and ANTHROPIC_BASE_URL if it is set.`);
  }
  if (status === 404 || status === 405) {
    const remedy = "The address does not end in /v1.";
    return failed(`ANTHROPIC_BASE_URL: ${host} has no Messages API there: ${message}. ${remedy}`);
  }
  if (status === 402) return failed(`${setting}: ${host} wants payment: ${message}. Add credit to the account.`);
  if (status >= 500) return failed(`${host} takes no request now: ${message}. Jobs wait until it does.`);
  const remedy = status === 400 || status === 422 ? "A proxy may have no Models API." : "Try again later.";
  return warning(`${host} did not say whether it is valid: ${message}. ${remedy}`);
}

async function judgeModel(
  name: string,
  id: string,
  { catalog, listed, prices }: { catalog: Catalog; listed: string[]; prices: Prices },
): Promise<Finding> {
  const { ok, warning, failed } = findingsOn("model");
  // An alias is not in the list.
  const answer = listed.includes(id) ? undefined : await catalog.find(id);
  if (answer && !answer.ok) {
    if (answer.status !== 404) return warning(`${name} could not be looked up: ${answer.message}. Try again later.`);
    const nearest = listed.length > 0 ? ` The nearest is ${closest(id, listed)}.` : "";
    return failed(`${name} is not a model that this key can use.${nearest} Change \`model\` in longhaul.yaml.`);
  }
  if (prices.knows(id)) return ok(`${name} is available.`);
  return warning(
    `${name} has no known price, so caps count it at the highest rates. Add it under \`prices\` in longhaul.yaml.`,
  );
}
