/** What an application has told one conversation to send back: its cookies, and its own id for it. */
import { type Cookie, parseCookie } from "undici";
import type { Json } from "../../core/json.js";
import type { ResponseHeaders } from "../failures.js";

export const cookiesIn = (headers: ResponseHeaders): Cookie[] =>
  [headers["set-cookie"] ?? []]
    .flat()
    .flatMap((header) => parseCookie(header) ?? [])
    .filter(({ name }) => name);

export class Memory {
  conversationId: Json | undefined;
  hasReplies = false;
  private readonly cookies = new Map<string, string>();

  /** A conversation has one host and one route, so a cookie's domain and path decide nothing. */
  keepCookies(cookies: Cookie[]): void {
    for (const { name, value, maxAge, expires } of cookies) {
      const isSpent = maxAge === undefined ? Number(expires) <= Date.now() : maxAge <= 0;
      if (isSpent) this.cookies.delete(name);
      else this.cookies.set(name, value);
    }
  }

  get hasCookies(): boolean {
    return this.cookies.size > 0;
  }

  /** The client's own cookies, with those that the application has set in their place. */
  cookieHeader(own = ""): string {
    const kept = own.split(/;\s*/).filter((pair) => pair && !this.cookies.has(pair.split("=")[0] ?? ""));
    return [...kept, ...[...this.cookies].map(([name, value]) => `${name}=${value}`)].join("; ");
  }
}
