import { isSecretName, Secrets } from "../util/secrets.ts";
import type { Environment } from "./environment.ts";
import type { ToolEntry } from "./tool-list.ts";
import type { Webhook } from "./webhook-config.ts";

type NamedValue = [name: string, value: string];

/** A part of a path that is this long may be a key, as in a Slack webhook's address. */
const MIN_PATH_KEY_LENGTH = 16;
const PLAIN_HEADERS = ["accept", "content-type", "user-agent"];

/** All of the environment counts, since module tools read their own keys from it. */
export function findSecrets(environment: Environment, tools: ToolEntry[], webhooks: Webhook[]): Secrets {
  return Secrets.among([
    ...Object.entries(environment).map(([name, value = ""]): NamedValue => [name, value]),
    ...tools.flatMap(settingsOf),
    ...webhooks.flatMap(({ url, headers, secret }) => Object.entries({ ...headers, url, secret })),
  ]);
}

/** Lists a tool's settings that may be secret, whatever their names. They are redacted from its errors and output. */
export function possibleSecrets(tool: ToolEntry): string[] {
  return settingsOf(tool).flatMap(([name, value]) => {
    const url = name === "url" ? URL.parse(value) : null;
    if (!url) return name === "" || PLAIN_HEADERS.includes(name) ? [] : [value];
    return [
      ...url.searchParams.values(),
      ...url.pathname.split("/").filter(({ length }) => length >= MIN_PATH_KEY_LENGTH),
    ];
  });
}

function settingsOf(tool: ToolEntry): NamedValue[] {
  if (tool.type === "server" && tool.connector) {
    const { url, authorization_token = "" } = tool.connector;
    return Object.entries({ url, authorization_token });
  }
  if (tool.type === "http") return Object.entries({ ...tool.headers, url: tool.url });
  if (tool.type !== "mcp") return [];
  const { url = "", headers, env, oauth, args = [] } = tool;
  const login = oauth && { client_secret: oauth.client_secret };
  return [...Object.entries({ ...env, ...headers, ...login, url }), ...args.flatMap(namedArgument)];
}

/** `--api-key=value`, `--token value` and `--header "Authorization: value"` each name their value. */
function namedArgument(argument: string, index: number, all: string[]): NamedValue[] {
  const [, name = all[index - 1] ?? "", value = argument] = /^([\w-]+)(?:=|:(?!\/\/))(.+)$/.exec(argument) ?? [];
  // A folder to serve is an argument too, and errors have to be able to name it.
  return [[isSecretName(name) ? name : "", value]];
}
