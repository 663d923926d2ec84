// Finds the app's routes that would never get a request, since the construct serves the same path.
import { PATHS } from "../../../shared/config/routes";
import { type AppFile, type AppSource, type Finding, findAll, findingAt, type Problem } from "./app";

type RouteName = keyof typeof PATHS;

function hiddenRouteProblem(name: RouteName): Problem {
  const remedy = "Move the route to another path.";
  return {
    kind: "route",
    message: `The construct answers ${name === "webhooks" ? "POST" : "GET"} ${PATHS[name]}, so this route never gets it.`,
    remedy:
      name === "webhooks"
        ? "Set homeHandlesWebhooks: true on ShopifyAuth, and give dev --home-handles-webhooks."
        : remedy,
  };
}

export function findHiddenRoutes({ sources }: AppSource, name: RouteName): Finding[] {
  const method = name === "webhooks" ? "post" : "get";
  const inRouteConfig = new RegExp(String.raw`\broute\(\s*["']/?${name}/?["']`, "g");
  const inServer = new RegExp(String.raw`\b(app|router|server)\.(${method}|all|use)\(\s*["']/${name}/?["']`, "g");
  return sources.flatMap((file) => [
    ...(urlOfRouteFile(file.path) === PATHS[name] ? checkRouteFile(file, name) : []),
    ...(/(^|\/)(routes|vite\.config|remix\.config)\.\w+$/.test(file.path)
      ? findAll(file, inRouteConfig, hiddenRouteProblem(name))
      : []),
    ...findAll(file, inServer, hiddenRouteProblem(name)),
  ]);
}

/** The URL of a file under the flat routes convention of Remix and React Router. */
function urlOfRouteFile(path: string): string | undefined {
  const name = path.match(/(?:^|\/)app\/routes\/([^/]+?)(?:\/(?:route|index))?\.[jt]sx?$/)?.[1];
  // Layouts such as `_auth`, `_index`, and optional segments such as `($lang)` add nothing to the URL.
  const segments = name?.split(".").filter((segment) => !/^[_(]/.test(segment));
  return segments && `/${segments.map((segment) => segment.replace(/_$/, "")).join("/")}`;
}

/** The construct serves only one method on each path, so a route that handles only the other method still works. */
function checkRouteFile(file: AppFile, name: RouteName): Finding[] {
  const findExport = (names: string): number =>
    file.code.search(
      new RegExp(String.raw`\bexport\s+((async\s+)?(function|const|let|var)\s+|\{[^}]*)?\b(${names})\b`),
    );
  const [get, post] = [findExport("loader|default"), findExport("action")];
  const [taken, other] = name === "webhooks" ? [post, get] : [get, post];
  return taken >= 0 || other < 0 ? [findingAt(file, taken, hiddenRouteProblem(name))] : [];
}
