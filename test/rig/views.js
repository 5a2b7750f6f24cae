/**
 * Each view with made-up data, as its module under dist/, its function and the arguments. `text` stands wherever a
 * user's text may, and `pick` chooses one of its arguments, so that many calls reach every state.
 */
export function viewsWith(text, pick) {
  const flag = () => pick(true, false);
  const maybe = (value = text) => pick(value, undefined);
  const list = (make = () => text) => Array.from({ length: pick(0, 1, 2, 9) }, make);
  const texts = (...keys) => Object.fromEntries(keys.map((key) => [key, text]));
  const [time, iso] = [1_800_000_000_000, '2027-01-15T08:00:00Z'];
  const link = () => text;
  const paged = (make, items = list(make)) => {
    const [previous, next] = items.length > 0 ? [maybe(), maybe()] : [];
    return { items, total: items.length * 1000, counted: flag(), first: 51, previous, next };
  };
  const grant = () => ({
    label: text,
    created: iso,
    expires: pick(iso, null),
    state: pick('active', 'expired', 'ended', 'suspended'),
  });
  const user = () => ({
    ...texts('name', 'place'),
    groups: list(),
    state: pick('active', 'active', 'locked', 'unknown'),
    format: pick('bcrypt', null),
    weak: flag(),
    expires: pick(iso, null),
    expired: flag(),
    invitation: pick(grant(), null),
    tokens: list(grant),
    secondFactor: {
      state: pick('none', 'due', 'active', 'ignored'),
      created: pick(iso, null),
      recoveryCodes: 3,
    },
    lastLogin: pick(iso, null),
    loginsSince: pick(iso, null),
  });
  const account = {
    ...texts('site', 'name', 'next', 'logout'),
    error: maybe(),
    done: maybe(),
    passwordChanged: pick(true, undefined, undefined),
    newToken: maybe(texts('label', 'token')),
    groups: list(),
    mayChangePassword: flag(),
    minLength: 8,
    staysIn: flag(),
    posted: maybe({
      change: pick('password', 'add-token', 'set-factor', 'logout', text),
      label: text,
      expires: pick('never', null),
    }),
    profile: maybe({
      expires: maybe(time),
      tokens: maybe(list(() => ({ ...grant(), created: time, expires: maybe(time) }))),
      secondFactor: pick('off', 'optional', 'required'),
      factor: maybe({ created: time, recoveryCodes: 0 }),
    }),
  };
  const waiting = { action: maybe(), waiting: pick('form', 'address', undefined) };
  const step = { ...texts('site', 'back', 'name', 'ticket'), ...waiting, error: maybe(), warning: maybe() };
  const action = () => maybe({ label: text, href: maybe(), post: flag(), reloads: flag() });
  const status = pick(400, 401, 403, 404, 429, 502, 503, 504);
  const typed = () => pick(text, '');
  const listing = { name: maybe(), search: pick(text, ''), realm: text, readOnly: maybe(), typed, link };
  const part = (parts) => ({ text, result: pick('yes', 'no', 'login', 'no-address'), parts });
  const reading = () => ({
    ...texts('method', 'host', 'path'),
    ignoring: list(),
    passedOver: list(() => texts('label', 'mismatch')),
    match: maybe({ ...texts('label', 'place'), params: { [text]: text }, requirement: part([part([])]) }),
  });
  const explanation = {
    request: texts('host', 'ip'),
    assumed: {
      host: maybe(),
      ip: maybe(),
      otherwise: list(() => texts('host', 'ip', 'outcome')),
      usersByHost: flag(),
    },
    verdict: { outcome: pick('allow', 'own', 403), message: text },
    login: maybe({
      realm: text,
      user: maybe({ name: text, groups: list() }),
      expires: maybe(iso),
      needsSecondFactor: maybe(true),
    }),
    readings: list(reading),
    admittedIfPlain: maybe([texts('label')]),
    upstream: maybe({ ...texts('id', 'method', 'target'), headers: list(() => [text, text]) }),
  };
  const route = () => ({
    ...texts('label', 'place', 'requirement', 'access', 'detail'),
    realm: maybe(),
    shadowed: flag(),
    tone: pick('good', 'warn', 'bad'),
  });
  const block = () => ({
    ...texts('id', 'left'),
    client: maybe(),
    realm: maybe(),
    user: maybe(),
    anyUser: flag(),
  });
  const refusal = () => ({
    ...texts('reason', 'method', 'client'),
    time,
    status: pick(0, 401, 403),
    host: maybe(),
    path: maybe(),
    route: maybe(),
    user: maybe(),
  });
  const secret = maybe({ kind: pick('password', 'token', 'invitation'), text });
  const frame = {
    ...texts('title', 'html', 'admin', 'logout'),
    section: pick('users', 'routes'),
    note: maybe({ failed: flag(), text, details: list(), secret }),
    link,
    realms: list(() => ({ ...texts('name', 'href'), current: flag() })),
  };
  const users = {
    ...listing,
    page: paged(user),
    filters: list(() => ({ ...texts('value', 'label'), chosen: pick(true, false, false) })),
    caveat: maybe(),
    available: flag(),
    unlisted: maybe(),
    noProfiles: maybe(),
    recordsLogins: flag(),
    site: text,
  };
  const oneUser = {
    ...texts('admin', 'site'),
    user: user(),
    isYou: flag(),
    readOnly: maybe(),
    groupsReadOnly: maybe(),
    groupsKnown: flag(),
    ...pick({}, {}, { noProfiles: text }, { profileReadOnly: text }),
    noNewTokens: maybe(),
    hasFactors: flag(),
    typed,
    suggestions: list(),
    link,
  };
  const notice = { ...texts('title', 'message'), status, site: maybe(), user: maybe(), moveOn: maybe() };
  return [
    ['pages/views/account', 'accountPage', 200, account],
    ['pages/views/invite', 'invitePage', 200, { ...texts('site', 'name'), minLength: 8, error: maybe() }],
    ['pages/views/invite', 'passwordSetPage', { ...texts('site', 'name', 'next'), loggedIn: flag() }],
    [
      'pages/views/login',
      'loginPage',
      200,
      {
        site: text,
        name: pick(text, ''),
        user: maybe(texts('name', 'next')),
        error: maybe(),
        warning: maybe(),
        ...waiting,
      },
    ],
    ['pages/views/login', 'loggedInPage', text],
    ['pages/views/logout', 'logoutPage', { site: maybe(), next: text }],
    [
      'pages/views/logout',
      'loggedOutPage',
      { site: maybe(), next: text, forget: [text], stored: maybe(flag()) },
    ],
    ['pages/views/notice', 'noticePage', { ...notice, action: action(), back: action() }],
    ['pages/views/second-factor', 'codePage', 200, step],
    ['pages/views/second-factor', 'setupPage', 200, { ...step, ...texts('secret', 'address') }],
    ['pages/views/second-factor', 'recoveryCodesPage', { ...texts('site', 'next'), codes: list() }],
    ['console/views/frame', 'framePage', 200, frame],
    [
      'console/views/activity',
      'renderActivity',
      { throttled: flag(), blocks: paged(block), refusals: paged(refusal), user: maybe(), link },
    ],
    [
      'console/views/explain',
      'renderExplain',
      {
        typed: texts('method', 'url', 'user', 'ip'),
        explanation: maybe(explanation),
        blocks: list(block),
        error: maybe(),
        shorten: String,
      },
    ],
    ['console/views/groups', 'renderGroups', { ...listing, page: paged(() => [text, list()]) }],
    ['console/views/groups', 'renderGroup', { ...listing, name: text, page: paged() }],
    ['console/views/routes', 'renderRoutes', { page: paged(route), user: pick(text, ''), showRealm: flag() }],
    ['console/views/user', 'renderUser', { ...oneUser, noProfiles: maybe(), profileReadOnly: maybe() }],
    ['console/views/users', 'renderUsers', users],
    [
      'cli/demo/dashboard-page',
      'renderDashboard',
      { ...texts('user', 'method', 'path', 'consoleUrl'), groups: pick(text, '') },
    ],
  ];
}
