import type { Side } from "./harness";

/** The first and third quartiles. */
type Spread = [number, number];

export interface Result {
  readonly measure: string;
  readonly unit: string;
  readonly ours: number;
  /** Null where the peer has no such thing. */
  readonly peer: number | null;
  readonly oursSpread?: Spread;
  readonly peerSpread?: Spread;
}

export const CHARTED_OPERATIONS = ["request", "callback, same work", "webhook, same work"];

export function round(value: number): number {
  return Number(value.toPrecision(3));
}

export function quantile(values: number[], share: number): number {
  return round(values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] as number);
}

/** Medians, with their spread. */
export function summarize<T>(
  measure: string,
  unit: string,
  samples: Record<Side, T[]>,
  value: (sample: T) => number,
): Result {
  const [ours, peer] = [samples.ours.map(value), samples.peer.map(value)];
  const spread = (values: number[]): Spread => [quantile(values, 0.25), quantile(values, 0.75)];
  const ofPeer = peer.length > 0 ? { peer: quantile(peer, 0.5), peerSpread: spread(peer) } : { peer: null };
  return { measure, unit, ours: quantile(ours, 0.5), oursSpread: spread(ours), ...ofPeer };
}

export const TABLE_HEAD = "| Measure | Unit | Ours | Peer | Ratio |\n|---|---|---|---|---|";

export function tableRow({ measure, unit, ours, peer, oursSpread, peerSpread }: Result): string {
  const cell = (value: number | null, spread?: Spread): string =>
    `${value ?? "none"}${spread ? ` (${spread.join("–")})` : ""}`;
  const ratio = peer ? `${(ours / peer).toFixed(2)}${ours > peer * 1.02 ? ", the peer wins" : ""}` : "";
  return `| ${measure} | ${unit} | ${cell(ours, oursSpread)} | ${cell(peer, peerSpread)} | ${ratio} |`;
}

/** The cold starts as bars, with the empty handler's time as a line. */
export function chart(results: Result[]): string {
  const cold = results.filter(({ measure }) => CHARTED_OPERATIONS.some((title) => measure === `cold ${title}`));
  const baseline = results.find(({ measure }) => measure === "empty handler")?.ours ?? 0;
  const scale = 400 / Math.max(...cold.map(({ ours, peer }) => Math.max(ours, peer ?? 0)));
  const bar = (y: number, ms: number, fill: string, name: string): string =>
    `<rect x="180" y="${y}" width="${round(ms * scale)}" height="18" fill="${fill}"/><text x="${round(186 + ms * scale)}" y="${y + 14}">${ms} ms, ${name}</text>`;
  const rows = cold.map(({ measure, ours, peer }, index) => {
    const y = 16 + index * 56;
    return `<text x="10" y="${y + 24}">${measure}</text>${bar(y, ours, "#1f7a55", "ours")}${bar(y + 20, peer ?? 0, "#9aa0a6", "peer")}`;
  });
  const x = round(180 + baseline * scale);
  return `<svg xmlns="http://www.w3.org/2000/svg" width="700" height="204" font-family="sans-serif" font-size="13">
<title>Cold start to first response</title><rect width="700" height="204" fill="#fff"/>
${rows.join("\n")}
<path d="M${x} 8V180" stroke="#000" stroke-dasharray="4"/><text x="${x}" y="196" text-anchor="middle">empty handler, ${baseline} ms</text>
</svg>
`;
}
