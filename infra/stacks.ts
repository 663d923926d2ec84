import { type IResource, Stack, Token } from "aws-cdk-lib";
import type { IConstruct } from "constructs";
import { cfnResourceOf } from "./synthesis";

/**
 * How the app's other stacks stand to the construct's. Two stacks cannot both refer to each other, and CDK finds
 * references only at the very end, so this goes by the props, the grants and `addStackDependency`.
 */
export class Stacks {
  private readonly own: Stack;
  private readonly stacksOfProps: Stack[];
  private readonly dependents = new Set<Stack>();

  /** `given` is what the construct will refer to. */
  constructor(scope: IConstruct, given: (IResource | undefined)[]) {
    this.own = Stack.of(scope);
    this.stacksOfProps = given
      .flatMap((one) => (one && cfnResourceOf(one) ? Stack.of(one) : []))
      // A nested stack and its parent may refer to each other, resource by resource.
      .filter((stack) => !withParentStacks(stack).includes(this.own) && !withParentStacks(this.own).includes(stack));
  }

  isInOwnStack(construct: IConstruct): boolean {
    return Stack.of(construct) === this.own;
  }

  /** It is in our stack or in one nested there, so the two may refer to each other, resource by resource. */
  isInOwnOrNestedStack(construct: IConstruct): boolean {
    return withParentStacks(Stack.of(construct)).includes(this.own);
  }

  /** Ours depends on its stack, so nothing there may refer to us. */
  isUpstream(construct: IConstruct): boolean {
    return withDependencies([...this.stacksOfProps, ...this.own.dependencies]).has(Stack.of(construct));
  }

  /** Its stack depends on ours, so nothing here may refer to it. */
  isDownstream(construct: IConstruct): boolean {
    if (this.isInOwnOrNestedStack(construct)) return false;
    return [...withDependencies([Stack.of(construct)])].some((one) => one === this.own || this.dependents.has(one));
  }

  /** Its stack was made before ours. That is how one stack usually comes to use another. */
  isInEarlierStack(construct: IConstruct): boolean {
    const order = this.own.node.root.node.findAll();
    return order.indexOf(Stack.of(construct)) < order.indexOf(this.own);
  }

  /** Records that `construct` now refers to something of ours. */
  addDependent(construct: IConstruct): void {
    this.dependents.add(Stack.of(construct));
  }

  /** Whether it is known to be in another account, or region, than ours. */
  isInOther({ env }: Pick<IResource, "env">, part: "account" | "region"): boolean {
    const [theirs, ours] = [env[part], this.own[part]];
    return theirs !== ours && !Token.isUnresolved(theirs) && !Token.isUnresolved(ours);
  }

  isInOtherAccountOrRegion(resource: Pick<IResource, "env">): boolean {
    return this.isInOther(resource, "account") || this.isInOther(resource, "region");
  }
}

function withParentStacks(stack: Stack | undefined): Stack[] {
  return stack ? [stack, ...withParentStacks(stack.nestedStackParent)] : [];
}

function withDependencies(stacks: Stack[]): Set<Stack> {
  const all = new Set(stacks);
  for (const stack of all) for (const dependency of stack.dependencies) all.add(dependency);
  return all;
}
