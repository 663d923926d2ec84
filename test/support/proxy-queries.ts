import { HOUR } from "./world";

/**
 * Proxy queries that were signed an hour ago. Each splits the same signed text into other parameters, so that its
 * `timestamp` seems to be now. It advances the world's clock.
 */
export function forgedTimestampQueries(world, shop) {
  const later = String(Math.floor((Date.now() + HOUR) / 1000));
  const recut = (sent, cut) => {
    const query = world.shopify.proxyQuery(shop, sent);
    const pairs = cut(query.get("timestamp"));
    for (const key of Object.keys(sent)) query.delete(key);
    for (const pair of Object.entries({ ...pairs, timestamp: later })) query.set(...pair);
    return query;
  };
  const queries = [
    recut({ sz: "", z: `timestamp=${later}` }, (real) => ({ sz: `timestamp=${real}z=` })),
    recut({ sz: `timestamp=${later}u=` }, (real) => ({ sz: "", u: `timestamp=${real}` })),
    recut({ sz: `timestamp=${later}u_` }, (real) => ({ sz: "", u_timestamp: real })),
    recut({ sz: "", [`timestamp=${later}u`]: "" }, (real) => ({ sz: `timestamp=${real}`, u: "" })),
  ];
  world.advanceClock(HOUR);
  return queries;
}

/** Ordinary parameters that look like such a forgery, and must be accepted. */
export const TIMESTAMP_LIKE_PARAMS = [
  { cart_timestamp: "1600000000" },
  { end_timestamp: "1600000900", size: "M", start_timestamp: "1600000000" },
  { updated_timestamp: "1600000000" },
  { size: "M", view: "list", visit_timestamp: "1600000000000" },
];
