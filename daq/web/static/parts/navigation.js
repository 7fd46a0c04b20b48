// Moves between places by the page's address, which the store follows.

import { addressText, readAddress } from "../core/address.js";
import { follow } from "../core/polling.js";

/** Back undoes it, unless it is `inPlace` of the present address. @param {import("../core/address.js").Address} address */
export function go(address, inPlace = false) {
  history[inPlace ? "replaceState" : "pushState"](null, "", addressText(address));
  follow(readAddress(location.hash));
}

export function followAddress() {
  addEventListener("hashchange", () => follow(readAddress(location.hash)));
  follow(readAddress(location.hash));
}
