import { Duration } from "aws-cdk-lib";
import type { IHttpApi } from "aws-cdk-lib/aws-apigatewayv2";
import {
  Alarm,
  type AlarmProps,
  AlarmStatusWidget,
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  type IMetric,
  MathExpression,
  type Metric,
  type MetricOptions,
  TreatMissingData,
} from "aws-cdk-lib/aws-cloudwatch";
import { SnsAction } from "aws-cdk-lib/aws-cloudwatch-actions";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import type { Construct } from "constructs";
import type { MetricName } from "../shared/aws/names";
import type { FunctionName } from "../shared/config/routes";
import type { Stacks } from "./stacks";

interface MonitoringOptions {
  readonly metric: (name: MetricName, options?: MetricOptions) => Metric;
  readonly api: IHttpApi;
  readonly functions: Record<FunctionName, IFunction>;
  /** The function that gets POST /webhooks. */
  readonly webhooks: IFunction;
  readonly deadLetters: IQueue;
  readonly topic: ITopic;
  readonly hasAppKey: boolean;
  readonly docsUrl: string;
  readonly stacks: Stacks;
}

/** How late a count may reach CloudWatch. Until it does, its period is empty, and FILL makes that a healthy 0. */
const METRIC_DELAY = Duration.minutes(10);
const PERIOD = Duration.minutes(5);

/** Fires after this many breaching periods. The window is longer, since the newest periods may still be empty. */
function breachingFor(datapointsToAlarm: number, period = PERIOD): Partial<AlarmProps> {
  return {
    datapointsToAlarm,
    evaluationPeriods: datapointsToAlarm + Math.ceil(METRIC_DELAY.toSeconds() / period.toSeconds()),
  };
}

/** The alarms, and one dashboard. Each alarm's title is also its heading in docs/operating.md. */
export function createMonitoring(
  scope: Construct,
  { metric, api, functions, webhooks, deadLetters, topic, hasAppKey, docsUrl, stacks }: MonitoringOptions,
): Alarm[] {
  function createAlarm(title: string, alarmMetric: IMetric, options = breachingFor(1)): Alarm {
    const id = title.replace(/ (.)/g, (_, letter: string) => letter.toUpperCase());
    const created = new Alarm(scope, `${id}Alarm`, {
      alarmDescription: `${title}. What to do: ${docsUrl}/operating.md#${title.toLowerCase().replaceAll(" ", "-")}`,
      metric: alarmMetric,
      threshold: 1,
      evaluationPeriods: 1,
      treatMissingData: TreatMissingData.NOT_BREACHING,
      ...options,
    });
    created.addAlarmAction(new SnsAction(topic));
    return created;
  }
  const sum = (label: string, ...metrics: IMetric[]): IMetric =>
    new MathExpression({
      label,
      expression: metrics.map((_, index) => `FILL(m${index}, 0)`).join(" + "),
      usingMetrics: Object.fromEntries(metrics.map((one, index) => [`m${index}`, one])),
    });

  // A home in another stack refers to ours, so ours cannot refer to it.
  const lambdaFailures = stacks.isInOwnOrNestedStack(webhooks)
    ? [webhooks.metricErrors(), webhooks.metricThrottles()]
    : [];
  const quarter = Duration.minutes(15);
  const halfHour = Duration.minutes(30);
  // A single failure is fixed by the next retry, so these alarms fire only on failures that last.
  const alarms = [
    createAlarm(
      "Refreshes failing",
      sum("Failures", metric("RefreshFailed"), metric("SweepShopFailed")),
      breachingFor(3),
    ),
    createAlarm("Client secret rejected", metric("ClientSecretRejected")),
    createAlarm("Webhooks failing", sum("Failures", metric("WebhookFailed"), ...lambdaFailures), breachingFor(2)),
    createAlarm("Deliveries waiting", metric("DeliveriesOverdue")),
    createAlarm("Dead letters", deadLetters.metricApproximateNumberOfMessagesVisible()),
    createAlarm("Sweep not running", metric("SweepRan", { period: halfHour }), {
      comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
      treatMissingData: TreatMissingData.BREACHING,
    }),
    createAlarm("Sweep behind", metric("SweepBehind", { period: quarter }), breachingFor(4, quarter)),
    // A count, not a share: webhooks can outnumber pages by far. One merchant who keeps reloading reaches it.
    createAlarm("Requests failing", api.metricServerError({ period: halfHour }), {
      ...breachingFor(1, halfHour),
      threshold: 5,
    }),
  ];

  const graph = (title: string, left: IMetric[]): GraphWidget => new GraphWidget({ title, left, width: 6 });
  const counts = (...names: MetricName[]): IMetric[] => names.map((name) => metric(name));
  const perFunction = (of: (fn: IFunction, label: string) => IMetric): IMetric[] =>
    Object.entries(functions)
      .filter(([, fn]) => stacks.isInOwnOrNestedStack(fn))
      .map(([label, fn]) => of(fn, label));
  new Dashboard(scope, "Dashboard", {
    widgets: [
      [new AlarmStatusWidget({ alarms, width: 24 })],
      [
        graph("Shops", [
          ...counts("Installed", "ReauthorizationRequired"),
          ...(hasAppKey ? counts("AppKeyShops") : []),
        ]),
        graph("Refreshes", counts("Refreshed", "RefreshFailed", "ClientSecretRejected")),
        graph("Sweep and webhooks", counts("SweepRan", "SweepBehind", "SweepShopFailed", "WebhookFailed")),
        graph("Uninstalls and redacts waiting", counts("DeliveriesWaiting", "DeliveriesOverdue")),
      ],
      [
        graph("API", [api.metricCount(), api.metricClientError(), api.metricServerError()]),
        graph(
          "Invocations",
          perFunction((fn, label) => fn.metricInvocations({ label })),
        ),
        graph(
          "Errors",
          perFunction((fn, label) => fn.metricErrors({ label })),
        ),
        graph(
          "Duration, p99",
          perFunction((fn, label) => fn.metricDuration({ label, statistic: "p99" })),
        ),
      ],
    ],
  });
  return alarms;
}
