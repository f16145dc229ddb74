import { codeOf } from "./errors.ts";

const UNKNOWN_AUTHORITY = /SELF_SIGNED|^UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT)/;

/** Says what is wrong with a server's certificate and how to fix it, if the error is about the certificate. */
export function explainCertificate(error: unknown, howToTrust: string): string | undefined {
  const code = codeOf(error) ?? "";
  if (UNKNOWN_AUTHORITY.test(code)) {
    return `certificate is signed by an authority that is not trusted here (${code}). ${howToTrust}`;
  }
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    return `certificate is for another host name (${code}). Connect by a name that the certificate lists.`;
  }
  if (/^CERT_(HAS_EXPIRED|NOT_YET_VALID)$/.test(code)) {
    return `certificate is not valid today (${code}). Renew it, or correct this machine's clock.`;
  }
  return undefined;
}
