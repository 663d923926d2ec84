import {
  CfnEIP,
  GatewayVpcEndpointAwsService,
  type ISubnet,
  type IVpc,
  NatProvider,
  SecurityGroup,
  type SelectedSubnets,
  Vpc,
} from "aws-cdk-lib/aws-ec2";
import { ManagedPolicy } from "aws-cdk-lib/aws-iam";
import type { CfnFunction, IFunction } from "aws-cdk-lib/aws-lambda";
import type { Construct } from "constructs";
import { invalidSetting } from "../shared/base/env";
import type { ShopifyAuthProps } from "./props";
import { RETAIN_EXCEPT_ON_CREATE } from "./storage";
import { acknowledgeNagRule, warn } from "./synthesis";

const VPC_ACCESS_POLICY = "service-role/AWSLambdaVPCAccessExecutionRole";

export interface Network {
  readonly vpc: IVpc;
  /** The prop that asked for it. */
  readonly prop: "fixedAddress" | "vpc";
  /** The NAT gateway's public IP address. Undefined if the `vpc` prop supplied the VPC. */
  readonly address?: string;
  /** Moves a function into the subnets, so that its calls leave through their NAT. False if it has another VPC. */
  attach(fn: IFunction, resource: CfnFunction): boolean;
}

/** Where the functions that call Shopify run, if that is in a VPC. */
export function networkFor(scope: Construct, { fixedAddress, vpc, vpcSubnets }: ShopifyAuthProps): Network | undefined {
  if (vpc && fixedAddress)
    throw invalidSetting("The vpc prop", "cannot be combined with fixedAddress, which makes a VPC");
  if (vpcSubnets && !vpc) throw invalidSetting("The vpcSubnets prop", "needs the vpc prop");
  if (!vpc) return fixedAddress ? createNetwork(scope) : undefined;

  const subnets = vpc.selectSubnets(vpcSubnets);
  // Until CDK has looked a VPC up, its subnets are placeholders.
  if (!subnets.isPendingLookup) checkSubnets(scope, vpc, subnets);
  return { vpc, prop: "vpc", attach: createSubnetAttacher(scope, vpc, subnets) };
}

function checkSubnets(scope: Construct, vpc: IVpc, { subnets, subnetIds }: SelectedSubnets): void {
  if (subnets.length === 0) throw invalidSetting("The vpcSubnets prop", "selects no subnet");
  if (includesAny(subnetIds, vpc.publicSubnets)) {
    throw invalidSetting(
      "The vpc prop",
      "would put the functions in a public subnet, where Lambda cannot reach Shopify. Set vpcSubnets to private subnets with a NAT route",
    );
  }
  if (includesAny(subnetIds, vpc.isolatedSubnets)) {
    warn(
      scope,
      "isolatedSubnet",
      "The functions are in isolated subnets. Unless those reach the internet by a route that CDK does not know of, no call to Shopify works.",
    );
  }
}

/** One NAT gateway keeps the cost down. If its zone fails, calls to Shopify fail with it. */
function createNetwork(scope: Construct): Network {
  const address = new CfnEIP(scope, "Address", { domain: "vpc" });
  // The address is kept: it is in Shopify's allowlist, and a released one may be lost for good.
  address.applyRemovalPolicy(RETAIN_EXCEPT_ON_CREATE);
  const vpc = new Vpc(scope, "Vpc", {
    maxAzs: 2,
    natGateways: 1,
    natGatewayProvider: NatProvider.gateway({ eipAllocationIds: [address.attrAllocationId] }),
    restrictDefaultSecurityGroup: false,
    // Free, and they keep storage traffic off the NAT gateway's bill.
    gatewayEndpoints: {
      DynamoDb: { service: GatewayVpcEndpointAwsService.DYNAMODB },
      S3: { service: GatewayVpcEndpointAwsService.S3 },
    },
  });
  acknowledgeNagRule(vpc, "AwsSolutions-VPC7", "Nothing in it listens: it carries only the functions' outgoing calls.");
  return {
    vpc,
    prop: "fixedAddress",
    address: address.ref,
    attach: createSubnetAttacher(scope, vpc, vpc.selectSubnets()),
  };
}

function createSubnetAttacher(scope: Construct, vpc: IVpc, selected: SelectedSubnets): Network["attach"] {
  const group = new SecurityGroup(scope, "Outgoing", { vpc, description: "Outgoing calls only" });
  return (fn, resource) => {
    if (fn.isBoundToVpc) return checkFunctionIsInVpc(fn, resource, vpc, selected);
    // The function was constructed without a VPC, so only its CloudFormation resource can still be given one.
    resource.vpcConfig = { subnetIds: selected.subnetIds, securityGroupIds: [group.securityGroupId] };
    (resource.node.scope ?? resource).node.addDependency(selected.internetConnectivityEstablished);
    if (fn.role) {
      fn.role.addManagedPolicy(ManagedPolicy.fromAwsManagedPolicyName(VPC_ACCESS_POLICY));
      const finding = `AwsSolutions-IAM4[Policy::arn:<AWS::Partition>:iam::aws:policy/${VPC_ACCESS_POLICY}]`;
      acknowledgeNagRule(fn.role, finding, "Lambda needs it to attach a function to a VPC.");
    }
    return true;
  };
}

function checkFunctionIsInVpc(
  fn: IFunction,
  { vpcConfig }: CfnFunction,
  vpc: IVpc,
  selected: SelectedSubnets,
): boolean {
  const ids = (vpcConfig && "subnetIds" in vpcConfig && vpcConfig.subnetIds) || [];
  if (includesAny(ids, vpc.publicSubnets)) {
    warn(fn, "publicSubnet", "A function in a public subnet cannot reach Shopify. Use auth.vpc's private subnets.");
  }
  return includesAny(ids, [...selected.subnets, ...vpc.privateSubnets, ...vpc.publicSubnets]);
}

function includesAny(ids: string[], subnets: ISubnet[]): boolean {
  return subnets.some(({ subnetId }) => ids.includes(subnetId));
}
