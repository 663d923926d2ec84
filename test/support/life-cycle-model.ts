// The model of test/shared/tokens/model.test.ts, with a merchant who comes and goes, pages that make no Admin call, a
// shop that closes, a Shopify that fails or is slow, deliveries that are late, repeated or replayed, non-expiring
// tokens, and app functions that may still run an earlier release.
import { setTimeout as sleep } from "node:timers/promises";
import * as runtime from "shopify-auth-cdk/runtime";
import { expect } from "vitest";
import { disturb } from "./disturb";
import { importNonExpiring } from "./imported";
import { fetchFromPage, isPage, launch } from "./staff-apps";
import { AWS_REFUSES, DAY, HOUR, MINUTE, shopifySays, THROTTLED } from "./world";

const OUTAGES = [THROTTLED, { status: 403 }, { status: 503 }];
const UNKNOWN_REFUSALS = [
  shopifySays(400, { error: "invalid_subject_token" }),
  shopifySays(400, { error: "invalid_request", error_description: "New words" }),
];
/** Longer than a launch gives its query or its refresh, and than a webhook can wait. */
const SLOW_MS = 3600;
const LONGEST_BACK_OFF = MINUTE;

/** The world's home has to be one of `STAFF_APPS`. The app's other functions take turns to run each of `runtimes`. */
export function model(world, shop, { runtimes = [runtime] } = {}) {
  const { shopify } = world;
  const simulated = shopify.shop(shop);
  const sent = [];
  const unanswered = new Set();
  // `isInUse`: the merchant has the app, and has opened it.
  // `uninstallNamesShop`: a deletion webhook whose signed body names the shop was sent for its last uninstall.
  let [isInUse, uninstallNamesShop, outage, refusal, turn] = [false, false, undefined, undefined, 0];
  /** When a page was served although Shopify said nothing about the stored token, which may be an earlier install's. */
  let servedUncheckedAt: number | undefined;
  let [isKmsDown, runningOperations] = [false, 0];
  function addFailures() {
    world.faults.add({ service: "shopify", shop }, ({ operation }) => outage ?? (operation === "refresh" && refusal));
    world.faults.add({ service: "kms" }, () => isKmsDown && AWS_REFUSES);
  }
  addFailures();

  const next = (list) => list[turn++ % list.length];
  const shopifyAnswers = () => !outage && simulated.state === "open";
  /** The last event that counts for an app which ignores repeats and superseded events. */
  function lastEventType() {
    const effective = world.events.filter(
      ({ detail, "detail-type": type }) => detail.shop === shop && !detail.superseded && !type.includes("reauth"),
    );
    const last = effective.findLast(
      ({ detail }, at) => effective.findIndex((one) => one.detail.id === detail.id) === at,
    );
    // An import publishes nothing.
    return last?.["detail-type"] ?? "app/installed";
  }
  function send(topic, named = true) {
    const payload = {
      n: sent.length,
      [topic === "shop/redact" ? "shop_domain" : "myshopify_domain"]: named ? shop : null,
    };
    const delivery = shopify.webhook(shop, topic, { payload });
    sent.push({ topic, delivery, payload, at: Date.now() });
    unanswered.add(delivery);
  }
  async function uninstall(named) {
    if (!simulated.install) return;
    await shopify.uninstall(shop, { webhook: false });
    [isInUse, uninstallNamesShop] = [false, named];
    send("app/uninstalled", named);
  }
  /** A merchant who is shown an error tries again. Nobody installs while Shopify fails, or in a closed or frozen shop. */
  async function approveAndOpen(open) {
    if (!shopifyAnswers()) return;
    await shopify.approve(shop);
    const { install } = simulated;
    uninstallNamesShop = false;
    const opened = await open();
    // The merchant may have left while the request was stalled.
    if (simulated.install !== install) return;
    [isInUse, servedUncheckedAt] = [opened, undefined];
    return isInUse;
  }
  const openPage = async () => isPage(await launch(world, "/", shop));
  /** Shopify stops answering between the merchant's approval and the launch. After an error page the app is not in use. */
  async function approveAndOpenUnchecked(duringFailure) {
    if (!shopifyAnswers()) return;
    await shopify.approve(shop);
    uninstallNamesShop = false;
    const at = Date.now();
    if (!(await duringFailure(openPage)) || isInUse) return;
    [isInUse, servedUncheckedAt] = [true, at];
  }
  async function slowly(work) {
    let lastArrival = 0;
    const end = world.faults.add({ service: "shopify", shop }, () => {
      lastArrival = performance.now() + SLOW_MS;
      return { delayMs: SLOW_MS };
    });
    const result = await work();
    end();
    await sleep(Math.max(lastArrival + 100 - performance.now(), 0));
    return result;
  }
  function startOutage() {
    outage = next(OUTAGES);
  }
  async function deliver(deliveries) {
    for (const delivery of deliveries) if ((await shopify.deliver(delivery)) === 200) unanswered.delete(delivery);
  }
  const sweepAfter = (ms) => () => {
    world.advanceClock(ms);
    return world.sweep().catch(() => {});
  };
  const setState = (state) => () => {
    simulated.state = state;
  };

  const operations = {
    install: () =>
      approveAndOpen(async () =>
        (await world.browser().approve(`${world.appUrl}/install?shop=${shop}`)).url.includes("/apps/"),
      ),
    "open a page": () => approveAndOpen(openPage),
    "open a page as an outage begins": () => approveAndOpenUnchecked((open) => startOutage() ?? open()),
    "open a page while Shopify is slow": () => approveAndOpenUnchecked(slowly),
    // A tab can outlive the install. If its check gets no answer, only the redact deletes the shop.
    "reload an open tab": async () => {
      uninstallNamesShop &&= shopifyAnswers() && !refusal;
      await openPage();
    },
    "fetch from an open tab": async () => {
      uninstallNamesShop &&= shopifyAnswers() && !refusal;
      await fetchFromPage(world, "/", {}, shop);
    },
    "call the app's API": () =>
      approveAndOpen(async () => {
        const app = next(runtimes).authenticated(async ({ admin }) => {
          await admin.graphql("{ shop { name } }");
          return { statusCode: 200 };
        });
        return (await app(world.event(shop)).catch(() => ({}))).statusCode === 200;
      }),
    "run a job": () => {
      world.advanceClock(HOUR);
      return next(runtimes)
        .tokenFor(shop)
        .catch(() => {});
    },
    uninstall: () => uninstall(true),
    "uninstall with no name": () => uninstall(false),
    // For an installed shop, this follows an earlier uninstall or is a replay.
    redact: () => {
      uninstallNamesShop ||= !simulated.install;
      send("shop/redact");
    },
    "replay an uninstall": () => send("app/uninstalled"),
    close: setState("closed"),
    freeze: setState("frozen"),
    outage: startOutage,
    "refuse each refresh in unknown words": () => {
      refusal = next(UNKNOWN_REFUSALS);
    },
    recover: () => {
      [outage, refusal, isKmsDown, simulated.state] = [undefined, undefined, false, "open"];
    },
    deliver: () => deliver([...unanswered].reverse()),
    "deliver while Shopify is slow": () => slowly(() => deliver([...unanswered].slice(-1))),
    repeat: () => deliver(sent.slice(-2).map(({ delivery }) => delivery)),
    sweep: sweepAfter(5 * MINUTE),
    "sweep in two hours": sweepAfter(2 * HOUR),
    "sweep in a day": sweepAfter(25 * HOUR),
  };
  if (world.appKey) {
    operations["lose the refresh token"] = () => {
      if (simulated.install) shopify.issueTokens(shop, "expiring");
      return operations["run a job"]();
    };
    operations["reinstall and never open the app"] = async () => {
      if (!shopifyAnswers() || simulated.install) return;
      await shopify.approve(shop);
      // During a stall, Shopify may already have refused the key to the function that is about to delete the shop.
      [isInUse, uninstallNamesShop] = [runningOperations === 1 && (await world.item(shop))?.grant !== undefined, false];
      servedUncheckedAt = undefined;
    };
    operations["KMS is down"] = () => {
      isKmsDown = true;
    };
  }
  const names = Object.keys(operations);
  // These are never picked at random. They only start a history.
  operations["import a non-expiring token"] = async () => {
    await importNonExpiring(world, shop);
    addFailures();
    isInUse = true;
  };
  operations["refuse non-expiring tokens"] = () => {
    shopify.behaviour.refuseNonExpiringTokens = true;
  };

  /** The docs name these cases. In any other, an installed shop must not be erased. */
  function mayBeErased({ wasUnavailable, hadNoAnswer }) {
    const waitedADay =
      (hadNoAnswer || !shopifyAnswers() || refusal || isKmsDown) && sent.some(({ at }) => Date.now() - at >= DAY);
    // The app key tells a reinstall from an uninstall by itself.
    const notHeldUpByLaunch =
      !world.appKey && sent.some(({ topic, at }) => topic === "shop/redact" || at >= servedUncheckedAt);
    return Boolean(
      wasUnavailable || simulated.state !== "open" || waitedADay || (servedUncheckedAt && notHeldUpByLaunch),
    );
  }

  /** Runs an operation, and checks that it erased no installed shop while Shopify answered. */
  async function run(operation, { disturbance = undefined, step = -1, meanwhile = "sweep" } = {}) {
    const before = {
      wasUnavailable: simulated.state !== "open",
      hadNoAnswer: !shopifyAnswers() || refusal || isKmsDown,
    };
    const plan = { disturbance, step, meanwhile: () => run(meanwhile) };
    const at = Date.now();
    runningOperations++;
    const { reached, outcome } = await disturb(world, plan, operations[operation]);
    runningOperations--;
    const isDisturbedLaunch = reached && operation === "open a page";
    if (isDisturbedLaunch && outcome) servedUncheckedAt = at;
    // A function that has crashed shows no page.
    if (outcome === false || (isDisturbedLaunch && disturbance.startsWith("crash"))) {
      world.advanceClock(LONGEST_BACK_OFF);
      expect(await operations[operation === "open a page" ? operation : "install"]()).not.toBe(false);
    }
    const item = await world.item(shop);
    // Its app/installed may only be pending.
    const isInstallEventPending = item?.events.some(({ type }) => type === "app/installed");
    if (isInUse && !isInstallEventPending && (!item?.grant || /uninstalled|redact/.test(lastEventType()))) {
      expect({ operation, erasedWithCause: mayBeErased(before) }).toEqual({ operation, erasedWithCause: true });
      isInUse = false;
    }
    return reached;
  }

  /** Delivers and sweeps until nothing is pending, even if Shopify is down or the shop closed, and checks the result. */
  async function check() {
    await world.faults.deliverLate();
    // Shopify's redact follows an uninstall by 48 hours. It is needed only where no delivery named the shop.
    if (!simulated.install && !uninstallNamesShop) operations.redact();
    await run("deliver");
    expect([...unanswered]).toEqual([]);
    for (const operation of ["sweep in two hours", "sweep in a day", "sweep in a day"]) await run(operation);

    for (const { delivery, payload } of sent.splice(0)) {
      const events = world.events.filter(({ detail }) => detail.id === delivery.headers["x-shopify-webhook-id"]);
      expect(new Set(events.map(({ detail }) => JSON.stringify(detail.payload)))).toEqual(
        new Set([JSON.stringify(payload)]),
      );
    }
    // A late write can leave a bare lease, which holds nothing and expires.
    const kept = (await world.items()).filter((item) => item.shop === shop && !item.ttl).map(({ id }) => id);
    await run("recover");
    world.advanceClock(LONGEST_BACK_OFF);
    // With no app key, only the merchant's own request can replace these two kinds of token.
    if (isInUse && !world.appKey && (servedUncheckedAt || shopify.behaviour.refuseNonExpiringTokens))
      await run("open a page");
    // The job finds a revoked token by its 401, and the sweep publishes what that leads to.
    if (isInUse && world.appKey) {
      await (await runtime.adminFor(shop)).graphql("{ shop { name } }");
      await world.sweep();
    }
    if (isInUse)
      expect([kept, lastEventType(), await world.connected(shop)]).toEqual([["offline"], "app/installed", true]);
    if (!simulated.install) expect([kept, lastEventType()]).toEqual([[], expect.stringMatching(/uninstalled|redact/)]);
  }
  return { run, check, names };
}
