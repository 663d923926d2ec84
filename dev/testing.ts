// The entry point `shopify-auth-cdk/testing`.
export type { WorldAppKey } from "./app-key";
export type { BusEvent } from "./aws-stand-in";
export type { Browser, Page } from "./browser";
export type { RequestOptions } from "./caller-events";
export type { Call, CallPattern, Fault, Faults } from "./faults";
export type { SessionTokenOptions, Simulator } from "./simulator";
export type { CustomerTokenOptions } from "./simulator/callers";
export type { LaunchOptions } from "./simulator/merchant";
export { type Behaviour, type SimulatedApp, type SimulatedShop, STAFF, type StaffName } from "./simulator/state";
export type { Delivery, WebhookOptions } from "./simulator/webhooks";
export { startWorld, type World, type WorldEvent, type WorldOptions } from "./world";
