// The option mirrorSessionsTo: a row with no token in the app's old session storage, for the app's own queries.
import type { Session } from "@shopify/shopify-api";
import { warn } from "../aws/telemetry";
import { rejectAtDeadline, timeLeft, withTimeLimit } from "../base/deadline";
import { SECOND } from "../base/time";
import type { MirrorStorage } from "./options";
import { createSessionWithoutToken, findTokenProvider } from "./sessions";
import { sessionStorage } from "./storage";

/** Enough for a first connection to a database. A request is not held up for longer. */
const MIRROR_TIMEOUT_MS = 3 * SECOND;

/** Our session storage, which first makes sure that `mirror` has an offline session for each shop that it loads. */
export function createMirroredStorage(mirror: MirrorStorage): typeof sessionStorage {
  // Each loader of a page loads the session.
  const underWay = new Map<string, Promise<void>>();
  let lastTryFailed = false;

  async function writeRow(shop: string, scope: string | undefined): Promise<void> {
    // If its database was down at the start, PrismaSessionStorage fails every call until isReady() has seen it up.
    if (lastTryFailed && typeof mirror.isReady === "function") await mirror.isReady();
    await insertIfMissing(mirror, shop, scope);
    lastTryFailed = false;
  }

  function ensureRow({ shop, scope }: Session): Promise<void> {
    const work =
      underWay.get(shop) ??
      withTimeLimit(Math.min(MIRROR_TIMEOUT_MS, timeLeft() / 2), () => rejectAtDeadline(writeRow(shop, scope)))
        .catch((error) => {
          lastTryFailed = true;
          warn("The session was not written to mirrorSessionsTo. A later request will.", error, shop);
        })
        .finally(() => underWay.delete(shop));
    underWay.set(shop, work);
    return work;
  }

  return {
    ...sessionStorage,
    async loadSession(id) {
      const session = await sessionStorage.loadSession(id);
      const provider = findTokenProvider(session?.accessToken ?? "");
      if (session && provider && !provider.uninstalled) await ensureRow(session);
      return session;
    },
  };
}

/** A row that is there may hold a token that has not been imported yet, so it is never replaced. */
async function insertIfMissing(mirror: MirrorStorage, shop: string, scope: string | undefined): Promise<void> {
  const row = createSessionWithoutToken(shop, scope);
  if (await mirror.loadSession(row.id)) return;
  if ((await mirror.storeSession(row)) === false) throw new Error("storeSession returned false.");
}
