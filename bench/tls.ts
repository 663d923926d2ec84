import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, connect, type Socket } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";

export interface TlsProxies {
  /** The certificate, for NODE_EXTRA_CA_CERTS. */
  readonly certificate: string;
  /** Puts a plain server behind TLS on a new port, and gives that URL. */
  proxy(url: string): Promise<string>;
  close(): void;
}

/** The key is RSA with 2,048 bits, and lasts as long as `folder`. Making it needs the openssl command. */
export function startTlsProxies(folder: string): TlsProxies {
  const [key, certificate] = [join(folder, "key.pem"), join(folder, "certificate.pem")];
  const request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=bench -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", certificate], { stdio: "ignore" });
  const options = { key: readFileSync(key), cert: readFileSync(certificate), noDelay: true };
  const servers: ReturnType<typeof createServer>[] = [];

  return {
    certificate,
    async proxy(url) {
      const server = createServer(options, (outer) => {
        pipeBothWays(outer, connect({ host: "127.0.0.1", port: Number(new URL(url).port), noDelay: true }));
      });
      servers.push(server);
      await once(server.listen(0, "127.0.0.1"), "listening");
      return `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
    },
    close() {
      for (const server of servers) server.close();
    },
  };
}

function pipeBothWays(one: Socket, other: Socket): void {
  const end = (): void => void [one.destroy(), other.destroy()];
  for (const socket of [one, other]) socket.on("error", end).on("close", end);
  one.pipe(other).pipe(one);
}
