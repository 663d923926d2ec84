// An app's charges, and the page on which a merchant approves one.
import type { LocalRequest, LocalResponse } from "../server";
import { adminUrl, redirect } from "./merchant";
import { escapeHtml, messagePage, pageResponse } from "./pages";
import type { Charge, SimulatedShop, State } from "./state";

export function pendingCharges({ install }: SimulatedShop): Charge[] {
  return install?.charges?.filter(({ status, newCap }) => status === "PENDING" || newCap) ?? [];
}

export function decideCharge({ install }: SimulatedShop, charge: Charge, approved: boolean): void {
  const { newCap, lineItems, trialDays = 0 } = charge;
  if (newCap) {
    if (approved) newCap.item.plan.pricingDetails.cappedAmount = newCap.cappedAmount;
    charge.newCap = undefined;
    return;
  }
  if (approved && lineItems) {
    // A shop has one subscription to an app at a time.
    for (const old of install?.charges ?? []) if (old.lineItems && old.status === "ACTIVE") old.status = "CANCELLED";
    const days = lineItems.some(({ plan }) => plan.pricingDetails.interval === "ANNUAL") ? 365 : 30;
    charge.currentPeriodEnd = new Date(Date.now() + (trialDays + days) * 86_400_000).toISOString();
  }
  charge.status = approved ? "ACTIVE" : "DECLINED";
}

/** /admin/charges/{number}/confirm */
export function answerCharge(state: State, shop: SimulatedShop, number: string, request: LocalRequest): LocalResponse {
  const charge = pendingCharges(shop).find(({ id }) => id.endsWith(`/${number}`));
  if (!charge) return messagePage(404, "Not found", "No such charge is waiting for approval.");
  if (request.method !== "POST") {
    const content = `<form class="card" method="post"><h1>Approve ${escapeHtml(charge.name)}?</h1>
<p class="note">${escapeHtml(state.app.name)} asks for this charge. Nobody pays anything here.</p>
<div class="row"><button name="decision" value="deny">Decline</button><button class="primary" name="decision" value="approve">Approve</button></div></form>`;
    return pageResponse(200, "Approve a charge", content, shop);
  }
  const approved = new URLSearchParams(request.body.toString()).get("decision") === "approve";
  decideCharge(shop, charge, approved);
  if (!approved || !URL.canParse(charge.returnUrl)) return redirect(adminUrl(state, shop));
  const back = new URL(charge.returnUrl);
  back.searchParams.set("charge_id", number);
  const isShopifys = /^(admin\.shopify|[\w-]+\.myshopify)\.com$/.test(back.host);
  return redirect(isShopifys ? `${state.url}/${back.host}${back.pathname}${back.search}` : back.href);
}
