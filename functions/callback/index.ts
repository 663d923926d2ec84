import { exchangeCode, redirectIntoApp, verifyCallback } from "../../shared/install/callback";
import { consumeNonce, redirectToConsent, restartConsent, withoutConsentCookie } from "../../shared/install/consent";
import { createInstallHandler } from "../../shared/install/install-handler";
import { chooseConsentInsteadOfExchange, consentAfterExchange } from "../../shared/install/next-consent";

export const handler = createInstallHandler("callback", async (request) => {
  // 1. Verify Shopify's signature.
  const callback = await verifyCallback(request);
  const { shop, state } = callback;

  // 2. Check that this browser started the install, and use up the nonce.
  const consent = await consumeNonce(request, shop, state);
  if (!consent) return restartConsent(request, shop, state);

  // 3. If exchanging the code would replace a working token or drop scopes, request another consent instead.
  const otherConsent = await chooseConsentInsteadOfExchange(shop, consent);
  if (otherConsent) return withoutConsentCookie(state, await redirectToConsent(request, shop, otherConsent));

  // 4. Exchange the code, and store the token.
  const result = await exchangeCode(callback, consent);

  // 5. Redirect into the app. In online mode, the user's own consent comes first.
  const next = consentAfterExchange(consent);
  const reply = next ? await redirectToConsent(request, shop, next) : await redirectIntoApp(callback, consent, result);
  return withoutConsentCookie(state, reply);
});
