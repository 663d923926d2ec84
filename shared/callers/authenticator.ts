import type { IncomingRequest } from "../aws/http-api";
import { ShopifyAuthError } from "../base/errors";
import { publicErrorReply, type Reply, withHeaders } from "../web/replies";

/** Authenticates one kind of caller, and calls `run` with the session if that succeeds. */
export type Authenticator<S> = <Result>(
  request: IncomingRequest,
  run: (session: S) => Promise<Result>,
) => Promise<AuthOutcome<Result>>;

/** Either our own reply, or the result of the app's code. */
export type AuthOutcome<Result> = { readonly reply: Reply } | AppOutcome<Result>;

export interface AppOutcome<Result> {
  readonly result: Result;
  /** The headers to add to the app's response. */
  readonly headers: Record<string, string>;
  /** Sent in place of the app's response, if that has a content type other than HTML. */
  readonly unlessHtml?: Reply;
}

/** For callers that are programs, not browsers. Our errors become JSON replies. `headers` go on either outcome. */
export async function runWithJsonErrors<Result>(
  headers: Record<string, string>,
  work: () => Promise<Result>,
): Promise<AuthOutcome<Result>> {
  try {
    return { result: await work(), headers };
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    return { reply: withHeaders(publicErrorReply(error), headers) };
  }
}

type GetAppHeader = (name: string) => string | null | undefined;

const LIST_HEADERS = ["content-security-policy", "access-control-expose-headers"];

/**
 * The headers to set on the app's response. The app's own value wins, except in `LIST_HEADERS`, where both are kept.
 */
export function headersToSet({ headers }: AppOutcome<unknown>, appHeader: GetAppHeader): [string, string][] {
  return Object.entries(headers).map(([name, ours]) => {
    const theirs = appHeader(name);
    return [name, theirs && LIST_HEADERS.includes(name) ? `${ours}, ${theirs}` : (theirs ?? ours)];
  });
}

export function replacementIfNotHtml({ unlessHtml }: AppOutcome<unknown>, appHeader: GetAppHeader): Reply | undefined {
  const isOtherContent =
    !appHeader("location") && !/^text\/html\b/i.test(appHeader("content-type")?.trim() || "text/html");
  return isOtherContent ? unlessHtml : undefined;
}
