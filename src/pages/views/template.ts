import { Eta } from 'eta';

export type Template<View> = (view: View) => string;

/** Compiles an Eta template, which sees its view as `it`. `<%= %>` escapes; `<%~ %>` is for rendered markup only. */
export function template<View extends object>(source: string): Template<View> {
  const eta = new Eta({ autoEscape: true, rmWhitespace: true, autoTrim: false });
  const compiled = eta.compile(source);
  return (view) => eta.render(compiled, view);
}
