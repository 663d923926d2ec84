import { SHOP } from "./world";

const seconds = () => Math.floor(Date.now() / 1000);

/** Session tokens that must be refused, by what is wrong with each. */
export function badTokens({ shopify }) {
  const token = (claims) => shopify.sessionToken(SHOP, { claims });
  const [, payload] = token({}).split(".");
  return {
    expired: token({ exp: seconds() - 11 }),
    early: token({ nbf: seconds() + 30 }),
    "no expiry": token({ exp: undefined }),
    "no start": token({ nbf: undefined }),
    unsigned: `${Buffer.from('{"alg":"none"}').toString("base64url")}.${payload}.`,
    "wrong secret": shopify.sessionToken(SHOP, { secret: "wrong" }),
    "another app": token({ aud: "another-app" }),
    "two shops": token({ iss: "https://other.myshopify.com/admin" }),
    "not a shop": token({ iss: "https://evil.test/admin", dest: "https://evil.test" }),
    "not https": token({ iss: `httpx://${SHOP}/admin`, dest: `httpx://${SHOP}` }),
    "a customer": token({ sub: "gid://shopify/Customer/1" }),
    "a checkout": token({ iss: `https://${SHOP}/checkouts` }),
    "no shop": token({ dest: undefined }),
    "a user id with more after it": token({ sub: "1#x" }),
    "no user": token({ sub: undefined }),
    "a number for a user": token({ sub: 5 }),
    nonsense: "a.b.c",
  };
}
