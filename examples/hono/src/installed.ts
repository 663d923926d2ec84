import { adminFor, type InstalledEvent } from "shopify-auth-cdk/runtime";
import { changeNotice } from "./notice.js";

/** Gives a new shop its first notice. An event can come twice, so an existing notice is kept. */
export async function handler({ detail }: InstalledEvent): Promise<void> {
  const admin = await adminFor(detail.shop);
  const { data } = await admin.graphql("{ shop { name } }");
  await changeNotice(admin, (old) =>
    old ? undefined : { text: `Thank you for shopping at ${data.shop.name}.`, until: "" },
  );
}
