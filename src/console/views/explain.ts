import { describeAssumed } from '../../inspect/explain-assumptions.js';
import type { ExplainedReading, PartResult } from '../../inspect/explain-readings.js';
import type { Explanation, UpstreamRequest } from '../../inspect/explain.js';
import { type Html, html, type Slot } from '../../pages/views/html.js';
import { errorNote, field } from '../../pages/views/parts.js';
import type { BlockRow } from './activity.js';
import { aside, REQUIRED_NAME, tag, VERBATIM } from './fragments.js';

export interface ExplainView {
  readonly typed: Readonly<Record<'method' | 'url' | 'user' | 'ip', string>>;
  readonly explanation: Explanation | undefined;
  readonly blocks: readonly BlockRow[];
  readonly error: string | undefined;
  /** Drops the config's folder from file names in a text. */
  readonly shorten: (text: string) => string;
}

type Shorten = ExplainView['shorten'];

const RESULTS: Readonly<Record<PartResult['result'], Html>> = {
  yes: tag('holds', 'good'),
  no: tag('fails', 'bad'),
  login: tag('needs a login', 'warn'),
  'no-address': tag('needs an address', 'warn'),
};

export function renderExplain({ typed, explanation, blocks, error, shorten }: ExplainView): Html {
  return html`
    <p class="muted">Nothing is sent anywhere. The user is taken to give the right password.</p>
    <form class="panel inline">
      ${field('Method', { name: 'method', value: typed.method, ...VERBATIM }, undefined, 'narrow')}
      ${field('Path or URL', { name: 'url', value: typed.url, placeholder: '/admin/reports', ...REQUIRED_NAME }, undefined, 'wide')}
      ${field('User', { name: 'user', value: typed.user, placeholder: 'Nobody', ...VERBATIM })}
      ${field('Client address', { name: 'ip', value: typed.ip, placeholder: 'Optional', ...VERBATIM })}
      <button class="primary">Explain</button>
    </form>
    ${errorNote(error)}
    ${blocks.map(blockNote)}
    ${explanation && verdictNote(explanation, shorten)}
    ${explanation?.readings.map((reading, at, { length }) => readingPanel(reading, at + 1, length, shorten))}
    ${explanation?.upstream && upstreamPanel(explanation.upstream)}`;
}

function blockNote({ client, anyUser, left }: BlockRow): Html {
  const exception = (anyUser || !client) && ', except where the user has logged in before';
  return html`<p class="note bad" role="alert"><strong>Throttled for ${left}.</strong>
    Whatever the rules say, a password of ${anyUser ? 'any' : 'this'} user from ${client ?? 'any address'} gets 429${exception}.
    <a href="/activity">Activity</a> can lift the block.</p>`;
}

function verdictNote(
  { request, verdict, assumed, login, admittedIfPlain }: Explanation,
  shorten: Shorten,
): Html {
  const { outcome, message } = verdict;
  const refused = typeof outcome === 'number';
  const answer = refused
    ? `Refused with ${outcome}`
    : { allow: 'Allowed', own: 'Answered by htgate' }[outcome];
  const who = login?.user
    ? html`as <bdi>${login.user.name}</bdi> of the realm ${login.realm}. Groups: ${login.user.groups.join(', ') || 'none'}.`
    : 'with nobody logged in.';
  const details = [
    html`On ${request.host}, from ${request.ip}, ${who}`,
    describeAssumed(assumed).join(' '),
    login?.expires && `The user expires at ${login.expires}.`,
    login?.needsSecondFactor && 'A password alone gives 401: this takes a second factor or a token.',
    admittedIfPlain &&
      html`The plain reading is allowed: <code>readings: plain</code> on ${admittedIfPlain.map(({ label }) => label).join(' and ')}
        would admit this request. Set it only if the app decodes a path once and takes it as it is.`,
  ];
  return html`<div class="note field ${refused ? 'bad' : assumed.otherwise.length > 0 ? 'warn' : 'good'}" role="status">
    <p><strong>${answer}:</strong> ${shorten(message)}.</p>
    ${details.map((detail) => detail && html`<p class="small">${detail}</p>`)}
  </div>`;
}

function readingPanel(reading: ExplainedReading, number: number, total: number, shorten: Shorten): Html {
  const { method, host, path, ignoring, passedOver, match } = reading;
  const passed = passedOver.map(
    ({ label, mismatch }) => html`<div><code>${label}</code> ${aside(`another ${mismatch}`)}</div>`,
  );
  const route: Slot = match && [
    html`<dd><strong><code>${match.label}</code></strong> ${aside(shorten(match.place))}</dd>`,
    Object.entries(match.params).map(
      ([name, value]) => html`<dt><code>:${name}</code></dt><dd><code>${value}</code></dd>`,
    ),
    html`<dt>Requires</dt><dd>${tree([match.requirement])}</dd>`,
  ];
  return html`<section class="panel stack">
    <h2>
      ${total === 1 ? 'Read as' : `Reading ${number} of ${total}:`}
      <code>${method} ${host}${path}</code>${ignoring.length > 0 && `, ignoring ${ignoring.join(' and ')}`}
    </h2>
    <dl>
      ${passed.length > 0 && html`<dt>Passed over</dt><dd>${passed}</dd>`}
      <dt>Route</dt>${route ?? html`<dd>None matches.</dd>`}
    </dl>
  </section>`;
}

function tree(all: readonly PartResult[]): Slot {
  const items = all.map(
    ({ text, result, parts }) => html`<li>${RESULTS[result]} <code>${text}</code>${tree(parts)}</li>`,
  );
  return items.length > 0 && html`<ul class="tree">${items}</ul>`;
}

function upstreamPanel({ id, method, target, headers }: UpstreamRequest): Html {
  return html`<section class="panel stack">
    <h2>Sent to <code>${id}</code></h2>
    <div>
      <div><strong><code>${method} ${target}</code></strong></div>
      ${headers.map(([name, value]) => html`<div><code><span class="muted">${name}:</span> ${value}</code></div>`)}
    </div>
  </section>`;
}
