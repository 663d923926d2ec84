import { parseObject } from "../../../shared/base/json";
import { type AppSource, type Finding, findAll, type Problem } from "./app";

const NATIVE_ENGINE: Problem = {
  kind: "prisma-engine",
  message: "Prisma uses its native engine, which is not shipped to Lambda.",
  remedy:
    'With Prisma 6.16 or later, set engineType = "client" here, and give PrismaClient a driver adapter, such as @prisma/adapter-pg. See "Prisma" in docs/deploying.md.',
};

/** Only a warning, since an app may ship the engine itself. Prisma 7 has no native engine. */
export function findNativePrismaEngines({ manifests, prismaSchemas }: AppSource): Finding[] {
  const ranges = manifests.flatMap(({ code }) => Object(parseObject(code)?.dependencies)["@prisma/client"] ?? []);
  if (!ranges.some((range) => Number(String(range).match(/\d+/)?.[0]) < 7)) return [];
  return prismaSchemas
    .filter(({ code }) => !/\bengineType\s*=\s*"client"/.test(code))
    .flatMap((file) => findAll(file, /\bprovider\s*=\s*"prisma-client(-js)?"/g, NATIVE_ENGINE));
}
