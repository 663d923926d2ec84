// Seeded properties and bounded fuzzing of every parser that we wrote.
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseCookies } from "../../../shared/aws/http-api";
import { parseObject } from "../../../shared/base/json";
import { verifyQuery } from "../../../shared/shopify/hmac";
import { nextLink } from "../../../shared/shopify/rest";
import { missingScopes, parseList } from "../../../shared/shopify/scopes";
import { parseTypedShop } from "../../../shared/shopify/shop";
import { adminAppUrl, requireAdminApiUrl } from "../../../shared/shopify/urls";
import { installedWorld, SHOP, testWorld } from "../../support/world";

fc.configureGlobal({ seed: 20261221, numRuns: Number(process.env.FUZZ_RUNS ?? 1000) });

const pieces = (...parts) =>
  fc
    .array(fc.oneof(fc.constantFrom(...parts), fc.string({ maxLength: 3, unit: "binary" })), { maxLength: 8 })
    .map((list) => list.join(""));
const urlish = pieces(
  "https://",
  "//",
  "/",
  ".",
  "..",
  "@",
  "#",
  "?",
  ":",
  "\\",
  "%2e",
  "\n",
  "\t",
  " ",
  "a",
  "evil.test",
  SHOP,
  ".myshopify.com",
  "admin.shopify.com/store/",
  "/admin/",
  "\u212a",
);
const outcome = (run) => {
  try {
    return run();
  } catch (error) {
    expect(error.name).toBe("ShopifyAuthError");
    return undefined;
  }
};

test("a typed shop is refused, or is one ASCII label under myshopify.com", () => {
  fc.assert(
    fc.property(urlish, (text) => {
      const shop = outcome(() => parseTypedShop(text));
      if (shop)
        expect([shop, new URL(`https://${shop}/`).host]).toEqual([
          expect.stringMatching(/^[a-z0-9][a-z0-9-]*\.myshopify\.com$/),
          shop,
        ]);
    }),
  );
});

test("every way to type a shop gives the same domain", () => {
  const forms = fc.constantFrom(
    "N",
    " N.myshopify.com ",
    "HTTP://N.MyShopify.com/admin/apps?x=1",
    "https://Admin.Shopify.com/store/N/orders",
    "N.myshopify.com?x=1",
  );
  fc.assert(
    fc.property(
      fc.stringMatching(/^[a-zA-Z0-9][a-zA-Z0-9-]{0,40}$/),
      forms,
      (name, form) => parseTypedShop(form.replace("N", name)) === `${name.toLowerCase()}.myshopify.com`,
    ),
  );
});

test("no URL or host leads away from Shopify", () => {
  fc.assert(
    fc.property(urlish, (text) => {
      for (const url of [text, `https://${SHOP}${text}`, `https://${SHOP}/admin/${text}`]) {
        expect(new URL(outcome(() => requireAdminApiUrl(SHOP, url)) ?? `https://${SHOP}`).origin).toBe(
          `https://${SHOP}`,
        );
      }
      expect([SHOP, "admin.shopify.com"]).toContain(
        new URL(adminAppUrl(SHOP, "id", Buffer.from(text).toString("base64"))).host,
      );
    }),
  );
});

test("a signed query verifies in any order and either form, and fails with any value changed", async () => {
  const { shopify } = await testWorld();
  const params = fc.dictionary(
    fc.stringMatching(/^x[a-z_%= &]{0,5}$/),
    pieces("&", "=", "%", "%26", "+", " ", ",", "é"),
    { minKeys: 1 },
  );
  fc.assert(
    fc.property(params, fc.constantFrom("decoded", "encoded"), fc.string({ minLength: 1 }), (given, form, suffix) => {
      shopify.behaviour.signingForm = form;
      const query = new URLSearchParams(String(new URLSearchParams([...shopify.signQuery(given, "hush")].reverse())));
      verifyQuery(query, ["other", "hush"]);
      const [key] = Object.keys(given);
      query.set(key, query.get(key) + suffix);
      expect(() => verifyQuery(query, ["hush"])).toThrow("does not match");
    }),
  );
});

test("scopes survive any spacing, and only write implies read", () => {
  const resource = fc.stringMatching(/^[a-z_]{1,12}$/);
  fc.assert(
    fc.property(
      fc.uniqueArray(resource),
      fc.constantFrom(",", " , ", "\n", ",,"),
      fc.constantFrom("", "unauthenticated_", "customer_"),
      (names, gap, prefix) => {
        const [reads, writes] = ["read", "write"].map((verb) => names.map((name) => `${prefix}${verb}_${name}`));
        expect(parseList(` ${[...reads, ...reads].join(gap)} `)).toEqual(reads);
        expect(missingScopes([...reads, ...writes], writes)).toEqual([]);
        expect(missingScopes(writes, reads)).toEqual(writes);
        expect(missingScopes(["read_a"], ["unauthenticated_write_a", "customer_write_a", "x_write_a"])).toEqual([
          "read_a",
        ]);
      },
    ),
  );
});

test("cookies are read back whatever surrounds them, and the first of two counts", () => {
  const jar = fc.dictionary(fc.stringMatching(/^c[\w-]{0,8}$/), fc.stringMatching(/^[\w.=%-]{0,20}$/));
  fc.assert(
    fc.property(jar, pieces(";", "=", " ", "c=late"), (cookies, junk) => {
      const parsed = parseCookies(
        `flag; =x;${Object.entries(cookies)
          .map((pair) => pair.join("="))
          .join(" ; ")};${junk}`,
      );
      for (const [name, value] of Object.entries(cookies)) expect(parsed.get(name)).toBe(value);
    }),
  );
});

test("JSON parses as JSON.parse has it, except that no integer is rounded", () => {
  const text = pieces('"', "\\", "12345678901234567890", ":", "1.2345678901234567e+300");
  const fraction = fc.double({ min: -1e15, max: 1e15, noNaN: true }).map((n) => n + 0 || 0);
  fc.assert(
    fc.property(text, fraction, fc.bigInt({ min: -(10n ** 25n), max: 10n ** 25n }), (note, number, id) => {
      const exact = Number.isSafeInteger(Number(id)) ? Number(id) : String(id);
      expect(parseObject(`{"note":${JSON.stringify(note)},"ids":[${id}],"number":${number}}`)).toEqual({
        note,
        ids: [exact],
        number,
      });
    }),
  );
});

test("the next link is found among others, commas and all", () => {
  fc.assert(
    fc.property(fc.webUrl({ withQueryParameters: true }), (url) => {
      expect(nextLink(`<https://a.test/?a,b>; rel="previous", <${url}>; rel="next"`)).toBe(url);
      expect(nextLink(`<${url}>; rel="previous"`)).toBeUndefined();
    }),
  );
});

test.each([true, false])("no made-up request gets a 5xx, the app or a token (embedded: %s)", async (embedded) => {
  const world = await installedWorld({ embedded });
  const names = fc.constantFrom(
    "shop",
    "hmac",
    "state",
    "code",
    "host",
    "timestamp",
    "id_token",
    "embedded",
    "shopify-reload",
    "optional_scopes",
    "error",
    "ids[]",
    "__proto__",
  );
  const value = fc.oneof(
    fc.constantFrom(SHOP, "1", "%", "%00", "%ff", String(Math.floor(Date.now() / 1000))),
    urlish.map((text) => encodeURIComponent(text)),
  );
  const header = pieces(
    "Bearer ",
    ".",
    "e30",
    "__Host-shopify-auth-login=",
    "__Host-shopify-auth-nonce-",
    "=",
    ";",
    SHOP,
    "text/html",
  ).map((text) => text.replace(/[^\x20-\x7e]/g, ""));
  const headers = fc.dictionary(
    fc.constantFrom(
      "authorization",
      "cookie",
      "accept",
      "x-shopify-bounce",
      "x-shopify-hmac-sha256",
      "x-shopify-topic",
    ),
    header,
  );
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom("/", "/api/shop", "/install", "/callback", "/webhooks"),
      fc.array(fc.tuple(names, value)),
      headers,
      async (path, pairs, sent) => {
        const method = path === "/webhooks" ? "POST" : "GET";
        const page = await world
          .browser()
          .request(`${world.appUrl}${path}?${pairs.map((pair) => pair.join("=")).join("&")}`, {
            method,
            headers: sent,
          });
        expect(page.status).toBeLessThan(500);
        expect(page.body).not.toContain("Example");
        expect([world.appUrl, world.shopify.url]).toContain(new URL(page.location ?? world.appUrl).origin);
      },
    ),
  );
  expect([world.faults.calls({ service: "shopify" }), world.events.length]).toEqual([[], 1]);
});

test("no signed webhook body gets a 5xx", async () => {
  const world = await testWorld();
  const field = fc.constantFrom("current", "updated_at", "shop_domain", "myshopify_domain", "__proto__", "toString");
  const body = fc.oneof(
    fc.dictionary(field, fc.oneof(fc.jsonValue(), fc.constant({ toString: 1 }))).map((value) => JSON.stringify(value)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom("app/scopes_update", "app/uninstalled", "orders/create"),
      body,
      async (topic, payload) => {
        expect([200, 400]).toContain(await world.shopify.sendWebhook(SHOP, topic, { payload }));
      },
    ),
    { numRuns: 200 },
  );
});
