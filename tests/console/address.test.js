import assert from "node:assert/strict";
import { test } from "node:test";
import { addressText, readAddress } from "../../daq/web/static/core/address.js";
import { urlOf } from "../../daq/web/static/core/api.js";

test("an address is read back as it was written, whatever a subject is called", () => {
  const address = { place: "sessions", session: "3fa2", tile: "pig #1/ä?&=", run: 2, at: 600 };
  assert.deepEqual(readAddress(addressText(address)), address);
});

test("an address that makes no sense leads to Live", () => {
  for (const hash of ["", "#", "#/nowhere", "#/sessions/../x"]) assert.deepEqual(readAddress(hash), { place: "live" });
  assert.equal(readAddress("#/sessions/3fa2?run=x").run, undefined);
});

test("a parameter goes into the route or the query, and an empty one nowhere", () => {
  const params = { session: "a/b", subject: "pig&1", run: undefined, at_s: 0 };
  assert.equal(urlOf("/api/sessions/{session}/beats", params), "/api/sessions/a%2Fb/beats?subject=pig%261&at_s=0");
});
