// What the billing helpers of Shopify's libraries send. No time passes for a charge: nothing renews or expires.
import type { Charge, LineItem, Money, Token } from "../state";
import { gid, userError } from "./results";

interface Recurring {
  readonly price: Money;
  readonly interval?: string;
  readonly discount?: { durationLimitInIntervals?: number; value?: { amount?: string; percentage?: number } };
}

interface Plan {
  readonly appRecurringPricingDetails?: Recurring;
  readonly appUsagePricingDetails?: { cappedAmount: Money; terms: string };
}

type ChargeInput = Pick<Charge, "name" | "returnUrl"> & { test?: boolean };

export function billingResolvers({ install }: Token): object {
  const all = install.charges ?? [];
  const confirmationUrl = ({ id }: Charge): string =>
    `https://${install.shop.domain}/admin/charges/${id.split("/").at(-1)}/confirm`;

  function addCharge(type: string, { name, returnUrl, test }: ChargeInput, more: object): Charge {
    const createdAt = new Date(Date.now()).toISOString();
    const id = gid(type, all.length + 1);
    const charge: Charge = { id, name, returnUrl, test: test ?? false, status: "PENDING", createdAt, ...more };
    all.push(charge);
    install.charges = all;
    return charge;
  }

  function usageItem(id: string): { charge: Charge; item: LineItem; cap: Money; used: Money } | undefined {
    const charge = all.find(({ status, lineItems }) => status === "ACTIVE" && lineItems?.some((one) => one.id === id));
    const item = charge?.lineItems?.find((one) => one.id === id);
    const { cappedAmount: cap, balanceUsed: used } = item?.plan.pricingDetails ?? {};
    return charge && item && cap && used && { charge, item, cap, used };
  }

  return {
    appSubscriptionCreate(input: ChargeInput & { trialDays?: number; lineItems: { plan: Plan }[] }) {
      const lineItems = input.lineItems.map(({ plan }, index) => ({
        id: gid("AppSubscriptionLineItem", `${all.length + 1}?v=1&index=${index}`),
        plan: { pricingDetails: pricingOf(plan) },
      }));
      if (lineItems.length === 0 || lineItems.some(({ plan }) => !plan.pricingDetails)) {
        return userError("lineItems", "Each line item needs recurring or usage pricing");
      }
      const more = { lineItems, trialDays: input.trialDays ?? 0, currentPeriodEnd: null };
      const appSubscription = addCharge("AppSubscription", input, more);
      return { appSubscription, confirmationUrl: confirmationUrl(appSubscription), userErrors: [] };
    },
    appPurchaseOneTimeCreate(input: ChargeInput & { price: Money }) {
      const appPurchaseOneTime = addCharge("AppPurchaseOneTime", input, { price: normalizeMoney(input.price) });
      return { appPurchaseOneTime, confirmationUrl: confirmationUrl(appPurchaseOneTime), userErrors: [] };
    },
    appSubscriptionCancel({ id }: { id: string }) {
      const found = all.find((charge) => charge.id === id && charge.lineItems && charge.status === "ACTIVE");
      if (!found) return userError("id", "There is no such active subscription");
      return { appSubscription: Object.assign(found, { status: "CANCELLED" }), userErrors: [] };
    },
    appSubscriptionLineItemUpdate({ id, cappedAmount }: { id: string; cappedAmount: Money }) {
      const found = usageItem(id);
      if (!found) return userError("id", "There is no such active line item with usage pricing");
      found.charge.newCap = { item: found.item, cappedAmount: normalizeMoney(cappedAmount) };
      return { appSubscription: found.charge, confirmationUrl: confirmationUrl(found.charge), userErrors: [] };
    },
    appUsageRecordCreate(input: { subscriptionLineItemId: string; price: Money; idempotencyKey?: string }) {
      const found = usageItem(input.subscriptionLineItemId);
      if (!found) return userError("subscriptionLineItemId", "There is no such active line item with usage pricing");
      const { item, cap, used } = found;
      const { idempotencyKey = null } = input;
      item.records ??= [];
      let record = item.records.find((one) => idempotencyKey && one.idempotencyKey === idempotencyKey);
      if (!record) {
        const balance = normalizeMoney({ ...used, amount: Number(used.amount) + Number(input.price.amount) });
        if (Number(balance.amount) > Number(cap.amount))
          return userError("price", "Total price exceeds balance remaining");
        item.plan.pricingDetails.balanceUsed = balance;
        const id = gid("AppUsageRecord", item.records.length + 1);
        record = { ...input, id, idempotencyKey, price: normalizeMoney(input.price) };
        item.records.push(record);
      }
      return { appUsageRecord: { ...record, subscriptionLineItem: item }, userErrors: [] };
    },
  };
}

function pricingOf({ appRecurringPricingDetails: recurring, appUsagePricingDetails: usage }: Plan): object | undefined {
  if (usage) {
    const [cappedAmount, balanceUsed] = [
      normalizeMoney(usage.cappedAmount),
      normalizeMoney({ ...usage.cappedAmount, amount: 0 }),
    ];
    return { __typename: "AppUsagePricing", terms: usage.terms, cappedAmount, balanceUsed };
  }
  if (!recurring) return undefined;
  const { price, interval = "EVERY_30_DAYS" } = recurring;
  return { __typename: "AppRecurringPricing", price: normalizeMoney(price), interval, discount: discountOf(recurring) };
}

function discountOf({ price, discount }: Recurring): object | null {
  if (!discount?.value) return null;
  const { amount, percentage = 0 } = discount.value;
  const off = amount ? Number(amount) : Number(price.amount) * percentage;
  const intervals = discount.durationLimitInIntervals ?? null;
  return {
    durationLimitInIntervals: intervals,
    remainingDurationInIntervals: intervals,
    priceAfterDiscount: normalizeMoney({ ...price, amount: Number(price.amount) - off }),
    value: amount
      ? { __typename: "AppSubscriptionDiscountAmount", amount: normalizeMoney({ ...price, amount }) }
      : { __typename: "AppSubscriptionDiscountPercentage", percentage },
  };
}

/** A Decimal may come as a number, and leaves as a string such as "5.0" or "4.99". */
function normalizeMoney({ amount, currencyCode }: Money): Money {
  return { amount: Number(amount).toFixed(2).replace(/0$/, ""), currencyCode };
}
