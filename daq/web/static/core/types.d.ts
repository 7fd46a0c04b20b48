// The console's types. Those of the API are made from its OpenAPI schema by `make lint`.

import type { components, paths } from "openapi";

type Method = "get" | "post" | "put";
type Operation<Route extends keyof paths, Verb extends Method> = paths[Route][Verb];
type Part<Whole, Key extends string> = Whole extends { [key in Key]?: infer Found } ? Found : never;
type OrNothing<Found> = [Found] extends [never] ? unknown : Found;

declare global {
  type Schemas = components["schemas"];
  type Routes<Verb extends Method> = {
    [Route in keyof paths]: [Operation<Route, Verb>] extends [never] ? never : Route;
  }[keyof paths];
  type Params<Route extends keyof paths, Verb extends Method> = OrNothing<
    Part<Part<Operation<Route, Verb>, "parameters">, "path">
  > &
    OrNothing<Part<Part<Operation<Route, Verb>, "parameters">, "query">>;
  type Sent<Route extends keyof paths> = Part<
    Part<Part<Operation<Route, "post">, "requestBody">, "content">,
    "application/json"
  >;
  type Reply<Route extends keyof paths, Verb extends Method> = Operation<Route, Verb> extends {
    responses: { 200: { content: { "application/json": infer Body } } };
  }
    ? Body
    : never;

  type Status = Schemas["Status"];
  type Entry = Schemas["EntryView"];
  type Scene = ReturnType<typeof import("./scene.js").sceneOf>;
  type Child = Node | string | number | boolean | null | undefined | Child[];

  /** What was typed into a form. */
  interface Typed extends Iterable<[string, string]> {
    get(name: string): string;
    getAll(name: string): string[];
    has(name: string): boolean;
  }

  // biome-ignore lint/suspicious/noExplicitAny: the script in the plotly package comes with no types
  const Plotly: any;
}
