import { CfnOutput } from "aws-cdk-lib";
import type { Distribution } from "aws-cdk-lib/aws-cloudfront";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import type { Construct } from "constructs";
import { DEAD_LETTER_OUTPUT, STACK_OUTPUT } from "../shared/aws/names";
import { type FunctionName, PATHS } from "../shared/config/routes";
import type { Storage } from "./storage";

interface OutputSources extends Construct {
  readonly appUrl: string;
  readonly functions: Record<FunctionName, IFunction>;
  readonly alarmTopic: ITopic;
  readonly deadLetterQueue: IQueue;
  readonly distribution?: Distribution;
  readonly outgoingAddress?: string;
}

/** `apiUrl` is the API's own URL, when the public one is another. */
export function addOutputs(auth: OutputSources, storage: Storage, apiUrl: string | undefined): void {
  const outputs = {
    AppUrl: [`${auth.appUrl}/`, "application_url in shopify.app.toml"],
    RedirectUrl: [auth.appUrl + PATHS.callback, "auth.redirect_urls in shopify.app.toml"],
    WebhookUrl: [(auth.distribution ? apiUrl : auth.appUrl) + PATHS.webhooks, "The uri of each webhook subscription"],
    ApiUrl: [apiUrl, "Where the server at AppUrl forwards requests for the construct's routes"],
    DistributionDomain: [auth.distribution?.distributionDomainName, "Where a custom domain's DNS record points"],
    ClientSecretArn: [storage.clientSecretArn, "Set it with: shopify-auth secret set"],
    TokensTable: [storage.tokens.tableName, "The table that holds the shops' tokens"],
    KeyRingId: [storage.keyRing.id, "The secret that holds the keys to those tokens"],
    DeadLetterQueue: [auth.deadLetterQueue.queueUrl, DEAD_LETTER_OUTPUT + auth.node.path],
    TokenFunction: [auth.functions.token.functionName, "Invoke it for a shop's token"],
    RefreshFunction: [auth.functions.refresh.functionName, STACK_OUTPUT + auth.node.path],
    AlarmTopic: [auth.alarmTopic.topicArn, "Subscribe to it to hear of alarms"],
    OutgoingAddress: [auth.outgoingAddress, "For Shopify's IP allowlist"],
  };
  for (const [id, [value, description]] of Object.entries(outputs)) {
    if (value) new CfnOutput(auth, id, { value, description });
  }
}
