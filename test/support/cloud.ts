import { onTestFinished } from "vitest";
import { json, serve } from "../../dev/server";
import { defaultStack } from "./synth";

/** Stands in for CloudFormation and Lambda, with the outputs that the construct really has. The stack is "Prod". */
export async function serveStackOutputs(world, paths = ["/Auth"]) {
  const Description = defaultStack().auth.node.findChild("RefreshFunction").description;
  const outputs = paths.map(
    (path) =>
      `<member><Description>${Description.replace("/Auth", path)}</Description><OutputValue>fn</OutputValue></member>`,
  );
  const server = await serve(async ({ method, body }) => {
    if (method === "GET") return json(200, { Environment: { Variables: world.env } });
    if (!body.includes("StackName=Prod"))
      return { status: 400, body: "<ErrorResponse><Error><Code>ValidationError</Code></Error></ErrorResponse>" };
    return {
      status: 200,
      body: `<DescribeStacksResponse><DescribeStacksResult><Stacks><member><Outputs>${outputs.join("")}</Outputs></member></Stacks></DescribeStacksResult></DescribeStacksResponse>`,
    };
  });
  onTestFinished(server.close);
  return { AWS_ENDPOINT_URL: server.url };
}
