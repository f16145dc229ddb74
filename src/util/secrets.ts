import { splitHeaders } from "./headers.ts";
import { isObject, mapValues } from "./json.ts";

const HIDDEN = "[hidden]";

/** Anything shorter turns up in ordinary text by chance. */
const MIN_LENGTH = 8;
/** A plain word, such as the password `postgres`, is not redacted everywhere. That would garble tool results. */
const PLAIN_WORD = /^[a-z]{1,15}$/;
const SECRET_NAME =
  /(key|token|secret|password|passwd|credentials?|authorization|cookie|signature|(\b|_)(pass|pat|auth|sig))$/i;
const ADDRESS_PASSWORD = /:\/\/[^\s/:@]*:([^\s/]+)@/g;

/** Redacts the operator's secrets from text that others wrote, such as an error that quotes a key. */
export class Secrets {
  readonly #values: string[];
  readonly #passwords: string[];
  readonly #pattern: RegExp | undefined;

  /** `passwords` come from URLs, and are redacted in a URL however short they are. */
  constructor(values: string[] = [], passwords: string[] = []) {
    this.#values = values;
    this.#passwords = passwords;
    const anywhere = [...values, ...passwords]
      .flatMap(partsOf)
      .filter((part) => part.length >= MIN_LENGTH && !PLAIN_WORD.test(part))
      .flatMap(spellingsOf)
      // The longest goes first. Otherwise a secret that starts with another would have its end shown.
      .sort((a, b) => b.length - a.length);
    const inAddresses = passwords.map((password) => `(?<=:)${escapeRegExp(password)}(?=@)`);
    const sources = new Set([...anywhere.map(escapeRegExp), ...inAddresses]);
    this.#pattern = sources.size > 0 ? new RegExp([...sources].join("|"), "g") : undefined;
  }

  /** Collects the values whose name marks them as secret, and the credentials inside any URL or list of headers. */
  static among(named: [name: string, value: string][]): Secrets {
    const all = named.flatMap(([name, value]): [string, string][] => [
      [name, value],
      ...(URL.parse(value)?.searchParams ?? []),
      ...(name.endsWith("_HEADERS") ? splitHeaders(value) : []),
    ]);
    return new Secrets(
      all.filter(([name]) => isSecretName(name)).map(([, value]) => value),
      all.flatMap(([, value]) => [...value.matchAll(ADDRESS_PASSWORD)].map(([, password = ""]) => password)),
    );
  }

  and(values: string[]): Secrets {
    return new Secrets([...this.#values, ...values], this.#passwords);
  }

  redact(text: string): string {
    return this.#pattern ? text.replace(this.#pattern, HIDDEN) : text;
  }

  /** Redacts every string in a JSON value. */
  redactIn<Value>(value: Value): Value {
    if (typeof value === "string") return this.redact(value) as Value;
    if (Array.isArray(value)) return value.map((item) => this.redactIn(item)) as Value;
    if (!isObject(value)) return value;
    return mapValues(value, (item) => this.redactIn(item)) as Value;
  }
}

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** A server that refuses `Bearer abc` quotes `abc`. */
function partsOf(given: string): string[] {
  const value = given.trim();
  const bare = value.replace(/^(\w+ +|whsec_|[\w-]+=(?=[^=]))/, "");
  const login = /^basic /i.test(value) ? Buffer.from(bare, "base64").toString() : "";
  return [value, bare, percentDecoded(bare), login.slice(login.indexOf(":") + 1)];
}

function spellingsOf(secret: string): string[] {
  const inJson = JSON.stringify(secret).slice(1, -1);
  return [secret, inJson, inJson.replaceAll("/", "\\/"), encodeURIComponent(secret.toWellFormed())];
}

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
