// Works out each alarm of the template as CloudWatch does, minute by minute, on counts that arrive late.
// It takes the worse case: a period with no data yet is judged as it is, and no older one stands in for it.
import { HttpApi } from "aws-cdk-lib/aws-apigatewayv2";
import { ShopifyAuth } from "shopify-auth-cdk";
import { beforeEach, expect, test } from "vitest";
import { defaultStack, newStack, propertiesOf } from "../support/synth";

const FAULT_BEGINS = 120;
const END = 300;
const minutes = (from, to, step = 1) =>
  Array.from({ length: Math.ceil((to - from) / step) }, (_, i) => from + i * step);
const points = (times, value) => times.map((at) => ({ at, value }));

/** What a sweep writes every five minutes: 0, and `value` from the fault on. */
const bySweep = (value) => [...points(minutes(0, FAULT_BEGINS, 5), 0), ...points(minutes(FAULT_BEGINS, END, 5), value)];
/** Something that happens every five minutes from the fault on, and is not written before. */
const steady = points(minutes(FAULT_BEGINS, END, 5), 1);
const HEALTHY = {
  SweepRan: points(minutes(0, END, 5), 1),
  SweepBehind: bySweep(0),
  SweepShopFailed: bySweep(0),
  DeliveriesOverdue: bySweep(0),
  // A delivery that waits for less than an hour is no fault.
  DeliveriesWaiting: bySweep(3),
};

function statistic(data, { MetricName, Stat, Period }, end, knownUntil) {
  const values = (data[MetricName] ?? [])
    .filter(({ at }) => at > end - Period / 60 && at <= Math.min(end, knownUntil))
    .map(({ value }) => value);
  if (values.length === 0) return undefined;
  return { Sum: values.reduce((a, b) => a + b), Maximum: Math.max(...values) }[Stat];
}

/** The alarm's metrics, and how it combines their values in one period. */
function seriesOf({ Metrics, MetricName, Statistic, Period }) {
  if (!Metrics) return { inputs: [{ MetricName, Stat: Statistic, Period }], combine: ([only]) => only };
  const { Expression } = Metrics.find((one) => one.Expression);
  const inputs = Expression.split(" + ").map((term) => {
    const [, id] = term.match(/^FILL\((\w+), 0\)$/);
    const { Metric, ...rest } = Metrics.find(({ Id }) => Id === id).MetricStat;
    return { MetricName: Metric.MetricName, ...rest };
  });
  return { inputs, combine: (values) => values.reduce((sum, value = 0) => sum + value, 0) };
}

function isFiring(alarm, data, now, late) {
  const { inputs, combine } = seriesOf(alarm);
  const breaches = {
    GreaterThanOrEqualToThreshold: (value) => value >= alarm.Threshold,
    LessThanThreshold: (value) => value < alarm.Threshold,
  }[alarm.ComparisonOperator];
  const bad = minutes(0, alarm.EvaluationPeriods).filter((back) => {
    const value = combine(inputs.map((input) => statistic(data, input, now - (back * input.Period) / 60, now - late)));
    return value === undefined ? alarm.TreatMissingData === "breaching" : breaches(value);
  });
  return bad.length >= (alarm.DatapointsToAlarm ?? alarm.EvaluationPeriods);
}

const firingAt = (alarm, fault, late) =>
  minutes(60, END).filter((now) => isFiring(alarm, { ...HEALTHY, ...fault }, now, late));

let alarms: Record<string, object>;
beforeEach(() => {
  alarms ??= Object.fromEntries(
    propertiesOf(defaultStack().stack, "CloudWatch::Alarm").map((one) => [one.AlarmDescription.split(".")[0], one]),
  );
});

// The alarm, its steady fault, and the minutes until it fires. Late counts add no more than their delay.
const FAULTS = [
  ["Refreshes failing", { RefreshFailed: steady }, 10],
  ["Refreshes failing", { SweepShopFailed: bySweep(1) }, 10],
  ["Client secret rejected", { ClientSecretRejected: steady }, 0],
  ["Webhooks failing", { WebhookFailed: steady }, 5],
  ["Webhooks failing", { Errors: steady }, 5],
  ["Webhooks failing", { Throttles: steady }, 5],
  ["Deliveries waiting", { DeliveriesOverdue: bySweep(1) }, 0],
  ["Dead letters", { ApproximateNumberOfMessagesVisible: steady }, 0],
  ["Sweep not running", { SweepRan: points(minutes(0, FAULT_BEGINS, 5), 1) }, 25],
  ["Sweep behind", { SweepBehind: bySweep(1) }, 45],
  ["Requests failing", { "5xx": points(minutes(FAULT_BEGINS, END), 1) }, 4],
  ["Requests failing", { "5xx": points(minutes(FAULT_BEGINS, END), 20) }, 0],
];

test.each(FAULTS)(
  "%s fires on a steady fault and stays on, with counts up to ten minutes late (%#)",
  (title, fault, after) => {
    for (const late of [0, 3, 5, 10]) {
      const firing = firingAt(alarms[title], fault, late);
      expect(minutes(after, after + late + 1), `${late} minutes late`).toContain(firing[0] - FAULT_BEGINS);
      expect(firing).toEqual(minutes(firing[0], END));
    }
  },
);

test("every alarm has a fault above, and none fires without one", () => {
  expect(new Set(FAULTS.map(([title]) => title))).toEqual(new Set(Object.keys(alarms)));
  for (const alarm of Object.values(alarms)) for (const late of [0, 10]) expect(firingAt(alarm, {}, late)).toEqual([]);
});

test("one failure, which a retry fixes, fires no alarm", () => {
  const once = points([FAULT_BEGINS], 1);
  const fault = { RefreshFailed: once, WebhookFailed: once, SweepBehind: once, "5xx": once };
  for (const alarm of Object.values(alarms)) expect(firingAt(alarm, fault, 0)).toEqual([]);
});

test.each([
  ["our API", () => undefined],
  ["a given one", (stack) => new HttpApi(stack, "Api")],
  ["an imported one", (stack) => HttpApi.fromHttpApiAttributes(stack, "Api", { httpApiId: "a1b2c3d4e5" })],
])("the 5xx answers that count are those of %s", (_, api) => {
  const stack = newStack();
  const auth = new ShopifyAuth(stack, "Auth", { api: api(stack) });
  expect(propertiesOf(stack, "CloudWatch::Alarm").at(-1)).toMatchObject({
    Namespace: "AWS/ApiGateway",
    MetricName: "5xx",
    Dimensions: [{ Name: "ApiId", Value: stack.resolve(auth.api.apiId) }],
  });
});

test("three of three filled periods would never fire on the same fault", () => {
  const strict = { ...alarms["Refreshes failing"], EvaluationPeriods: 3, DatapointsToAlarm: 3 };
  expect(firingAt(strict, { RefreshFailed: steady }, 5)).toEqual([]);
});

test("the dashboard shows the maximum of the pending deliveries", () => {
  const body = JSON.stringify(propertiesOf(defaultStack().stack, "CloudWatch::Dashboard"));
  for (const name of ["DeliveriesWaiting", "DeliveriesOverdue"])
    expect(body).toMatch(new RegExp(`${name}[^\\]]*Maximum`));
});
