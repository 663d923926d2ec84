import { FIELDS, knownColumns } from "./columns";

export const DETAILS = `Files
  FILE is CSV with a header (separated by commas, semicolons, tabs or bars), JSON Lines or a JSON array. It may be
  UTF-8 or UTF-16, and gzipped. It is streamed, and each record may have 1 MB. A pipe works too, and is held in memory.
  For a DynamoDB table in another account, give the output of "aws dynamodb scan", or each file of an export to S3 in
  DynamoDB JSON. A JSON array that was cut short is refused as a whole.

Columns
  Names match in any case, with or without underscores. Only shop and accessToken are required.

${FIELDS.map((field) => `    ${field.padEnd(21)}${knownColumns(field).join(", ")}`).join("\n")}

  For other names, give --map, such as --map shop=store --map refreshToken=auth.next. A dot reaches into nested JSON.
  A shop that is imported without its refresh token is disconnected within the hour. So if an unread column is not
  empty, and its name or values suggest a refresh token or an expiry, the import stops before it writes anything. Read
  that column with --map, or leave it out with --ignore.

Times
  A time is epoch seconds or milliseconds, ISO 8601, MongoDB's $date, or as SQL, Rails or JavaScript prints it. With no
  zone it is UTC. 01/02/2027 is refused, since it is ambiguous.

Laravel
  laravel-shopify encrypts its refresh tokens, so set APP_KEY, and any APP_PREVIOUS_KEYS, as in that app's .env. It
  stores no scopes: each shop gets them with its next token.

Rows
  Online sessions, unfinished installs, Laravel's deleted shops and Gadget's uninstalled shops are skipped. Users get
  new online tokens when they return. A bad row is reported with its line and cause, the others are imported, and the
  exit code is 3. A working token that a merchant gave this stack is never replaced, and an imported one is replaced
  only by one that expires later. No app/installed is published, and no output holds a token.`;
