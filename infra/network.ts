import { RemovalPolicy } from "aws-cdk-lib";
import { CfnEIP, GatewayVpcEndpointAwsService, type IVpc, NatProvider, SecurityGroup, Vpc } from "aws-cdk-lib/aws-ec2";
import { ManagedPolicy } from "aws-cdk-lib/aws-iam";
import type { CfnFunction, Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import type { Construct } from "constructs";
import { invalidSetting } from "../shared/base/env";
import { accept } from "./storage";

const VPC_ACCESS = "service-role/AWSLambdaVPCAccessExecutionRole";

export interface Network {
  readonly vpc: IVpc;
  readonly address: string;
  /** Moves a function into the private subnets, so that its calls leave from `address`. */
  attach(fn: LambdaFunction): void;
}

/** One NAT gateway keeps the cost down. If its zone fails, calls to Shopify fail with it. */
export function createNetwork(scope: Construct): Network {
  const address = new CfnEIP(scope, "Address", { domain: "vpc" });
  // It is in Shopify's allowlist, and a released address cannot be had back.
  address.applyRemovalPolicy(RemovalPolicy.RETAIN);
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
  accept(vpc, "AwsSolutions-VPC7", "Nothing in it listens: it carries only the functions' outgoing calls.");
  const group = new SecurityGroup(scope, "Outgoing", { vpc, description: "Outgoing calls only" });
  const { subnetIds, internetConnectivityEstablished } = vpc.selectSubnets();

  return {
    vpc,
    address: address.ref,
    attach(fn) {
      if (fn.isBoundToVpc) {
        throw invalidSetting("The fixedAddress prop", `cannot move ${fn.node.path}, which has a VPC of its own`);
      }
      // The function was made before the VPC, so its resource is the only place left to say this.
      (fn.node.defaultChild as CfnFunction).vpcConfig = { subnetIds, securityGroupIds: [group.securityGroupId] };
      fn.node.addDependency(internetConnectivityEstablished);
      if (!fn.role) return;
      fn.role.addManagedPolicy(ManagedPolicy.fromAwsManagedPolicyName(VPC_ACCESS));
      const finding = `AwsSolutions-IAM4[Policy::arn:<AWS::Partition>:iam::aws:policy/${VPC_ACCESS}]`;
      accept(fn.role, finding, "Lambda needs it to attach a function to a VPC.");
    },
  };
}
