export interface PackageManager {
  readonly name: string;
  /** The prefix that runs a command from an installed package, such as `npx`. */
  readonly exec: string;
  /** The preferred one first. */
  readonly lockFiles: readonly string[];
  /** What an install with it leaves in node_modules. */
  readonly markers: readonly string[];
}

export const NPM: PackageManager = {
  name: "npm",
  exec: "npx",
  lockFiles: ["package-lock.json"],
  markers: [".package-lock.json"],
};

export const PACKAGE_MANAGERS: readonly PackageManager[] = [
  NPM,
  { name: "pnpm", exec: "pnpm exec", lockFiles: ["pnpm-lock.yaml"], markers: [".modules.yaml", ".pnpm"] },
  { name: "yarn", exec: "yarn run", lockFiles: ["yarn.lock"], markers: [".yarn-integrity", ".yarn-state.yml"] },
  { name: "bun", exec: "bunx", lockFiles: ["bun.lock", "bun.lockb"], markers: [".bun"] },
];

/** Takes package.json's `packageManager`, such as "pnpm@10.4.1", or a user agent, such as "pnpm/10.4.1 node/v24". */
export function findPackageManager(text: unknown): PackageManager | undefined {
  return PACKAGE_MANAGERS.find(({ name }) => name === String(text).split(/[@/]/)[0]?.trim());
}
