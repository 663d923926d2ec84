import type { LoaderFunctionArgs } from "react-router";
import { authenticate } from "../shopify.server";

/** `authenticate.admin` serves these paths itself: the page that gets a new session token, and the error pages. */
export async function loader({ request }: LoaderFunctionArgs): Promise<null> {
  await authenticate.admin(request);
  return null;
}
