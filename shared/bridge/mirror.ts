// The mirrorSessionsTo option. It keeps a row without a token in the app's old session storage, so that the app's own
// queries of that table still find each shop.
import type { Session } from "@shopify/shopify-api";
import { warn } from "../aws/telemetry";
import { createWorkSharer } from "../base/concurrency";
import { rejectAtDeadline, timeLeftMs, withTimeLimit } from "../base/deadline";
import { SECOND } from "../base/time";
import type { MirrorStorage } from "./options";
import { createSessionWithoutToken, findProviderByAccessToken } from "./sessions";
import { sessionStorage } from "./storage";

/** Long enough for a first connection to a database. A request never waits longer for the mirror. */
const MIRROR_TIMEOUT_MS = 3 * SECOND;

/** Our session storage, which also makes sure that `mirror` has an offline session for each shop that is loaded. */
export function createMirroredStorage(mirror: MirrorStorage): typeof sessionStorage {
  // Each loader of a page loads the session, so concurrent loads for one shop share one write.
  const shareWrite = createWorkSharer<void>();
  let lastTryFailed = false;

  async function writeRow(shop: string, scope: string | undefined): Promise<void> {
    // If its database was down at start-up, PrismaSessionStorage fails every call until isReady() has succeeded.
    if (lastTryFailed && typeof mirror.isReady === "function") await mirror.isReady();
    await insertIfMissing(mirror, shop, scope);
    lastTryFailed = false;
  }

  function ensureRow({ shop, scope }: Session): Promise<void> {
    return shareWrite(shop, () =>
      withTimeLimit(Math.min(MIRROR_TIMEOUT_MS, timeLeftMs() / 2), () => rejectAtDeadline(writeRow(shop, scope))).catch(
        (error) => {
          lastTryFailed = true;
          warn("The session was not written to mirrorSessionsTo. A later request will.", error, shop);
        },
      ),
    );
  }

  return {
    ...sessionStorage,
    async loadSession(id) {
      const session = await sessionStorage.loadSession(id);
      const provider = findProviderByAccessToken(session?.accessToken ?? "");
      if (session && provider && !provider.uninstalled) await ensureRow(session);
      return session;
    },
  };
}

/** An existing row is never replaced, since it may hold a token that has not been imported yet. */
async function insertIfMissing(mirror: MirrorStorage, shop: string, scope: string | undefined): Promise<void> {
  const row = createSessionWithoutToken(shop, scope);
  if (await mirror.loadSession(row.id)) return;
  if ((await mirror.storeSession(row)) === false) throw new Error("storeSession returned false.");
}
