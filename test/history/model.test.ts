// The life-cycle model, with app functions that run the earlier releases.
import { test } from "vitest";
import { disturbEveryStep, runRandomHistory, SEEDS } from "../support/life-cycle-runs";
import { RELEASES, released } from "./released";

const runtimesOf = (releases) => releases.map((release) => released("runtime", release));

const SWEEP_BESIDE_A_JOB = [["replay an uninstall", "deliver"], "sweep in two hours", "run a job", []];

// The job runs only during a stall, so the other disturbances would not reach a release.
test.each(RELEASES)(
  "a sweep that supersedes an uninstall survives a job of %s at every step",
  (release) => disturbEveryStep(SWEEP_BESIDE_A_JOB, "stall", { runtimes: runtimesOf([release]) }),
  600_000,
);

// A third of them have an app key, which those releases know nothing of.
test.each(SEEDS)(
  "a random history with every release agrees with the model (seed %i)",
  (seed) => runRandomHistory(seed, { runtimes: runtimesOf(RELEASES), appKey: seed % 3 === 2 }),
  240_000,
);
