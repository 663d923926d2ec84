/** What the command line asks for. */
export interface DevFlags {
  readonly home: string | undefined;
  readonly command: string[];
  readonly homeHandlesWebhooks: boolean;
  readonly on: { topic: string; file: string }[];
  readonly setup: string | undefined;
  readonly stubs: string | undefined;
  readonly schema: string | undefined;
  readonly keep: boolean;
  readonly appKey: boolean;
  readonly config: string | undefined;
}
