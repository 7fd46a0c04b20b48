// What the page's address holds, so that reload and Back work: `#/sessions/ID?tile=pig1&run=2&at=600`.

export const PLACES = ["live", "sessions", "study", "setup"];

/** @typedef {{place: string, session?: string, tile?: string, run?: number, at?: number}} Address */

/** @param {string} hash @returns {Address} */
export function readAddress(hash) {
  const [, place, session, query] = hash.match(/^#\/(\w+)(?:\/(\w+))?(?:\?(.*))?$/) ?? [];
  if (!PLACES.includes(place)) return { place: "live" };
  const given = new URLSearchParams(query);
  /** @param {string} name */
  const number = (name) => (/^\d+(\.\d+)?$/.test(given.get(name)) ? Number(given.get(name)) : undefined);
  return {
    place,
    session: place === "sessions" ? session : undefined,
    tile: given.get("tile") ?? undefined,
    run: number("run"),
    at: number("at"),
  };
}

/** @param {Address} address */
export function addressText({ place, session, ...rest }) {
  const given = Object.entries(rest).filter(([, value]) => value !== undefined && value !== null);
  const query = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
  return `#/${place}${session ? `/${session}` : ""}${query && `?${query}`}`;
}
