/** Where a local world saves its state between runs. */
export interface Store {
  /** The folder for the embedded DynamoDB. */
  readonly databasePath: string;
  read<T>(part: string): T | undefined;
  /** Writes synchronously. The value may hold maps and cycles. */
  write(part: string, value: unknown): void;
}
