import { join } from "node:path";
import { bundleFunctions, ROOT } from "../../scripts/bundle";

export default () => bundleFunctions(join(ROOT, "dist/functions"));
