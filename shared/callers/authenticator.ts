import type { IncomingRequest } from "../aws/http-api";
import { ShopifyAuthError } from "../base/errors";
import { publicErrorReply, type Reply, withHeaders } from "../web/replies";

/** Checks one kind of caller, and runs the app's code for it. */
export type Authenticator<S> = <Result>(
  request: IncomingRequest,
  run: (session: S) => Promise<Result>,
) => Promise<AuthOutcome<Result>>;

/** Either our own answer, or the app's. */
export type AuthOutcome<Result> = { readonly reply: Reply } | AppOutcome<Result>;

export interface AppOutcome<Result> {
  readonly result: Result;
  /** What the app's answer has to carry. */
  readonly headers: Record<string, string>;
  /** Sent instead, if the app's answer is content of another type than HTML. */
  readonly unlessHtml?: Reply;
}

/** The outcome for a caller that is a program: the app's answer, or a refusal in JSON. Both carry `headers`. */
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

/** The headers to set on the app's answer. Its own win, except that a list of its own stands beside ours. */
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
