import { exchangeCode, redirectIntoApp, verifyCallback } from "../../shared/install/callback";
import { consumeNonce, redirectToConsent, restartConsent, withoutConsentCookie } from "../../shared/install/consent";
import { createInstallHandler } from "../../shared/install/install-handler";
import { consentAfterExchange, consentInsteadOfExchange } from "../../shared/install/next-consent";

export const handler = createInstallHandler("callback", async (request) => {
  // 1. Shopify signed this.
  const callback = await verifyCallback(request);
  const { shop, state } = callback;

  // 2. This browser began it.
  const consent = await consumeNonce(request, shop, state);
  if (!consent) return restartConsent(request, shop, state);

  // 3. A stored grant that can stay is not replaced.
  const otherConsent = await consentInsteadOfExchange(shop, consent);
  if (otherConsent) return withoutConsentCookie(state, await redirectToConsent(request, shop, otherConsent));

  // 4. The code is spent, and the grant stored.
  const result = await exchangeCode(callback, consent);

  // 5. On into the app, or first to the user's own consent.
  const next = consentAfterExchange(consent);
  const reply = next ? await redirectToConsent(request, shop, next) : await redirectIntoApp(callback, consent, result);
  return withoutConsentCookie(state, reply);
});
