import { computeScopeUnion } from "@modelcontextprotocol/client";
import type { OAuthConfig } from "../../config/tool-config.ts";
import { sleep } from "../../util/timing.ts";
import { type Challenge, type Refusal, TokenError } from "./faults.ts";
import { TokenIssuer } from "./token-issuer.ts";

/** These are the waits between attempts while the authorization server is down. */
const RETRY_MS = [250, 500, 1000, 2000, 4000, 8000];
/** A token is renewed in the background once this share of its life has passed. */
const RENEW_AT = 0.8;
/** Replaced tokens are still redacted, since a slow call may repeat one. */
const REMEMBERED_TOKENS = 16;

interface Token {
  value: string;
  renewAt: number;
  expiresAt: number;
}

/**
 * The access tokens for one MCP server, by OAuth's client credentials grant. The SDK's own provider gets a token only
 * after a refusal, gives up at the first fault, and lets the server's list of scopes override the operator's.
 */
export class AccessTokens {
  readonly #issuer: TokenIssuer;
  readonly #hasOwnScope: boolean;
  readonly #closed = new AbortController();
  /** Holds the server's latest request for a token. No token is sent until the server has asked for one. */
  #challenge: Challenge | undefined;
  #token: Token | undefined;
  #recent: string[] = [];
  #renewal: Promise<string> | undefined;

  constructor(serverUrl: string, config: OAuthConfig) {
    this.#issuer = new TokenIssuer(serverUrl, config);
    this.#hasOwnScope = Boolean(config.scope);
    if (config.token_url) this.#challenge = {};
  }

  get secrets(): string[] {
    return [...this.#recent, ...this.#issuer.secrets];
  }

  async current(): Promise<string | undefined> {
    if (!this.#challenge) return undefined;
    const token = this.#token;
    if (!token || Date.now() >= token.expiresAt) return this.#renew();
    // If this fails, the token in hand is still good, and the next request tries again.
    if (Date.now() >= token.renewAt) this.#renew().catch(() => {});
    return token.value;
  }

  /** Says whether a token other than the one `sent` may get past this refusal. */
  mayHelp({ status, challenge }: Refusal, sent: string | undefined): boolean {
    const wantsMore = challenge.error === "insufficient_scope" && Boolean(challenge.scope) && !this.#hasOwnScope;
    return status === 401 || (status === 403 && (!sent || wantsMore || challenge.error === "invalid_token"));
  }

  /** Requests that were refused together share one new token. */
  async replace(refused: string | undefined, challenge: Challenge): Promise<string | undefined> {
    const known = this.#challenge;
    const wantsMore = challenge.error === "insufficient_scope";
    this.#challenge = {
      resourceMetadataUrl: challenge.resourceMetadataUrl ?? known?.resourceMetadataUrl,
      scope: wantsMore ? computeScopeUnion(known?.scope, challenge.scope) : (known?.scope ?? challenge.scope),
    };
    if (this.#token?.value === refused) this.#token = undefined;
    return this.current();
  }

  close(): Promise<void> {
    this.#closed.abort();
    return this.#issuer.close();
  }

  #renew(): Promise<string> {
    this.#renewal ??= this.#requestUntilAnswered().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  async #requestUntilAnswered(): Promise<string> {
    const { signal } = this.#closed;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#request();
      } catch (error) {
        const waitMs = RETRY_MS[attempt];
        if (!(error instanceof TokenError) || error.permanent || waitMs === undefined || signal.aborted) throw error;
        await sleep(waitMs, signal);
      }
    }
  }

  async #request(): Promise<string> {
    const askedAt = Date.now();
    const { value, lifeMs } = await this.#issuer.request(this.#challenge ?? {});
    this.#token = { value, renewAt: askedAt + lifeMs * RENEW_AT, expiresAt: askedAt + lifeMs };
    this.#recent = [value, ...this.#recent].slice(0, REMEMBERED_TOKENS);
    return value;
  }
}
