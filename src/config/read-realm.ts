import { resolve } from 'node:path';
import type { CommandSource } from '../accounts/directories/command/run-program.js';
import type { SqlSource } from '../accounts/directories/sql/user-queries.js';
import type { AccountSource, DirectorySource } from '../accounts/store.js';
import { rejected } from '../policy/compiled.js';
import { partsOf } from '../policy/requirement.js';
import type { Rule } from '../policy/route-table.js';
import type { Entry } from './entry.js';
import { type Fields, fieldsBeside, type Keys, mapOf, namedValues, type ValueType } from './keys.js';
import { ldap } from './read-ldap.js';
import { suggest } from './suggestion.js';
import {
  checked,
  converted,
  durationUpTo,
  filePath,
  flag,
  listOf,
  oneOf,
  parsed,
  switchOrMap,
  text,
  userName,
} from './value-types.js';
import {
  accepted,
  parseCookieDomain,
  parseGroupName,
  parseUrl,
  parseUserFileName,
  parseUserName,
} from './values.js';

const MIN_SECRET_LENGTH = 32;
/** Browsers keep no cookie for longer. */
const MAX_LIFETIME_DAYS = 400;

const secret = parsed((source) =>
  source.length >= MIN_SECRET_LENGTH
    ? accepted(source)
    : rejected(
        `the secret has under ${MIN_SECRET_LENGTH} characters. Make one with \`openssl rand -hex 32\`.`,
      ),
);

/** A single secret may hold a comma, which `listOf` would take for a list that lacks its brackets. */
const secrets: ValueType<readonly string[] | null> = {
  schema: listOf(secret).schema,
  read: (entry) =>
    (typeof entry.value === 'string' ? converted(secret, (one) => [one]) : listOf(secret)).read(entry),
};

const SESSION_KEYS = {
  secret: {
    type: secrets,
    about: 'At least 32 characters. Replicas must share it. Of a list, the first signs and all are accepted.',
  },
  lifetime: { type: durationUpTo(MAX_LIFETIME_DAYS), default: '12h', about: 'How long a session lasts.' },
  idle: { type: durationUpTo(MAX_LIFETIME_DAYS), about: 'A session ends after this long without a request.' },
  login: { type: oneOf('basic', 'form'), default: 'basic', about: 'form gives browsers a login page.' },
  domain: { type: parsed(parseCookieDomain), about: 'One login holds for every host under this domain.' },
} satisfies Keys;

export type SessionSettings = Omit<Fields<typeof SESSION_KEYS>, 'secret' | 'idle' | 'domain'> & {
  /** The one that signs. */
  readonly secret: string | undefined;
  /** The others that are accepted. */
  readonly formerSecrets?: readonly string[];
  readonly idle?: number;
  readonly domain?: string;
};

const session = mapOf(SESSION_KEYS, ({ secret: all = [], idle, domain, ...rest }): SessionSettings => ({
  ...rest,
  secret: all[0],
  ...(all.length > 1 && { formerSecrets: all.slice(1) }),
  ...(idle !== undefined && { idle }),
  ...(domain && { domain }),
}));

const sqlUrl = checked((url) =>
  parseUrl(url, ['mysql', 'mariadb', 'postgres', 'postgresql'], 'postgres://db/accounts'),
);

const SQL_KEYS = {
  url: { type: sqlUrl, required: true, about: 'A mysql://, mariadb://, postgres:// or postgresql:// URL.' },
  password_query: { type: text, required: true, about: "The query that gives a user's hash." },
  groups_query: { type: text, about: "The query that gives a user's groups." },
} satisfies Keys;

const sql = mapOf(SQL_KEYS, ({ url = '', passwordQuery = '', ...rest }): SqlSource => {
  return {
    ...rest,
    kind: 'sql',
    label: 'the database',
    secret: URL.parse(url)?.password,
    url,
    passwordQuery,
  };
});

const command = converted(listOf(text), (argv, entry): CommandSource => {
  if (typeof entry.value === 'string' && entry.value.includes(' '))
    entry.report('no shell splits this into words. Write it as [program, argument, …].');
  return {
    kind: 'command',
    label: 'the outside program',
    checksPasswords: true,
    argv,
    cwd: entry.files.folder,
  };
});

/** Each of these gives a `DirectorySource`, and a realm may have one of them. */
const DIRECTORY_KEYS = {
  sql: { type: sql, about: 'Users in a database.' },
  command: { type: command, about: 'A program and its arguments, run without a shell to check a login.' },
  ldap: { type: ldap, about: 'Users in an LDAP directory.' },
} satisfies Keys;

export const DIRECTORIES = Object.keys(DIRECTORY_KEYS) as (keyof typeof DIRECTORY_KEYS)[];
const FORMATS = ['htpasswd', 'htdigest', 'plain'] as const;
const USER_SOURCES = [...FORMATS, 'users', 'htpasswd_dir', ...DIRECTORIES];

const files = listOf(
  converted(parsed(parseUserFileName), (name, entry) => resolve(entry.files.folder, name)),
);

const users = namedValues(text, (name, hash, entry) => {
  const checked = parseUserName(name);
  if (!checked.ok) entry.reportKey(checked.message);
  return { name, hash: hash?.trim() ?? '', place: entry.place };
});

const groups = namedValues(listOf(userName), (name, members, entry) => {
  const checked = parseGroupName(name);
  if (!checked.ok) entry.reportKey(checked.message);
  return { name, members: members ?? [] };
});

/** The keys that make up a realm's `accounts`. */
const ACCOUNT_KEYS = {
  htpasswd: { type: files, default: [], about: 'Files of name:hash lines.' },
  htdigest: { type: files, default: [], about: 'Files of name:title:digest lines.' },
  plain: { type: files, default: [], about: 'Files of name:password lines.' },
  htgroup: { type: files, default: [], about: 'Group files.' },
  profiles: { type: filePath, about: 'A file for expiries, tokens, invitations and second factors.' },
  users: { type: users, default: {}, about: 'Names with their hashes.' },
  groups: { type: groups, default: {}, about: 'Groups with their members.' },
  roles_field: { type: flag, default: false, about: 'Reads a third htpasswd field as groups.' },
  default_groups: {
    type: listOf(parsed(parseGroupName)),
    default: [],
    about: 'The groups of users whose own entry lists none.',
  },
  allow_plaintext: { type: flag, default: false, about: 'Accepts bare passwords where hashes belong.' },
  htpasswd_dir: { type: filePath, about: 'A folder with an htpasswd file for each host name.' },
  ...DIRECTORY_KEYS,
} satisfies Keys;

export const REALM_KEYS = {
  title: {
    type: text,
    about:
      "Sent with the login prompt, and selects the lines of an htdigest file. The default is the realm's name.",
  },
  scheme: {
    type: oneOf('basic', 'digest'),
    default: 'basic',
    about: 'How clients prove their password. digest needs users in htdigest or plain files.',
  },
  ...ACCOUNT_KEYS,
  session: { type: switchOrMap(session), default: false, about: 'Sets a cookie, so that users can log out.' },
  account: { type: flag, default: false, about: 'Lets users manage their own login at /.htgate/account.' },
  rehash: { type: flag, default: false, about: 'Rewrites a weak hash as bcrypt at the next right login.' },
  second_factor: {
    type: oneOf('off', 'optional', 'required'),
    default: 'off',
    about: 'Asks for a code from an authenticator app. It needs profiles, and a session with login: form.',
  },
} satisfies Keys;

type RealmFields = Fields<typeof REALM_KEYS>;

export interface Realm extends Omit<RealmFields, keyof Fields<typeof ACCOUNT_KEYS>> {
  readonly name: string;
  readonly place: string;
  readonly title: string;
  readonly accounts: AccountSource;
}

export const realms = namedValues(
  mapOf(REALM_KEYS, (fields) => fields),
  toRealm,
);

export function toRealm(name: string, fields: RealmFields, entry: Entry): Realm {
  const { title = name, users, groups, rolesField, defaultGroups, allowPlaintext, htpasswdDir } = fields;
  if (/[\x00-\x1f\x7f]/.test(name))
    entry.reportKey("a realm's name cannot hold a control character. Remove it.");
  if (entry.isMap && !USER_SOURCES.some((key) => entry.has(key))) {
    entry.reportKey(`this realm has no users. Give it one of: ${USER_SOURCES.join(', ')}.`);
  }
  for (const [key, isOn] of Object.entries({ roles_field: rolesField, rehash: fields.rehash })) {
    if (isOn && !entry.has('htpasswd') && !entry.has('htpasswd_dir')) {
      entry.at(key).warn(`\`${key}\` is for htpasswd files, and this realm has none. Remove it.`);
    }
  }

  const formats = [...entry.children.keys()].flatMap((key) => FORMATS.filter((format) => format === key));
  const accounts: AccountSource = {
    title,
    users,
    groups,
    userFiles: formats.flatMap((format) => fields[format].map((path) => ({ path, format }))),
    groupFiles: fields.htgroup,
    rolesField,
    defaultGroups,
    allowPlaintext,
    htpasswdDir,
    directory: chooseDirectory(fields, entry),
    profiles: fields.profiles,
  };
  return { ...fieldsBeside(fields, ACCOUNT_KEYS), name, place: entry.place, title, accounts };
}

function chooseDirectory(fields: RealmFields, entry: Entry): DirectorySource | undefined {
  const [first, second] = DIRECTORIES.filter((key) => entry.has(key));
  if (first && second) {
    const both = `\`${first}\` and \`${second}\``;
    entry.at(second).reportKey(`a realm cannot have both ${both}. Give each a realm of its own.`);
  }
  return first && fields[first];
}

/** The realm that the `realm` key of `entry` names, or the only one. `needed` makes it a fault to have none. */
export function chooseRealm(
  entry: Entry,
  names: readonly string[] | undefined,
  needed: boolean,
): string | undefined {
  if (!names) return undefined;
  const none = 'Add one under `realms`, such as `staff: { htpasswd: staff.htpasswd }`.';
  if (entry.has('realm')) {
    const name = text.read(entry.at('realm')) ?? undefined;
    if (name === undefined || names.includes(name)) return name;
    entry
      .at('realm')
      .report(`no realm is named "${name}". ${names.length > 0 ? suggest(name, names) : none}`);
  } else if (names.length === 1) {
    return names[0];
  } else if (needed && names.length === 0) {
    entry.reportKey(`this needs a login, and there is no realm. ${none}`);
  } else if (needed) {
    entry.reportKey(
      `this needs a login, and there are several realms. Add \`realm\`, with one of: ${names.join(', ')}.`,
    );
  }
  return undefined;
}

/** A directory may take `alice` for the `Alice` that a `not` keeps out, so its realm must know the rules' spellings. */
export function withRuleNames(realm: Realm, rules: readonly Pick<Rule, 'realm' | 'requirement'>[]): Realm {
  const { directory } = realm.accounts;
  if (!directory?.checksPasswords) return realm;
  const ruleNames = rules
    .filter((rule) => rule.realm === realm.name)
    .flatMap((rule) => [...partsOf(rule.requirement)])
    .flatMap((part) => (part.kind === 'member' ? [...part.users] : []));
  return { ...realm, accounts: { ...realm.accounts, directory: { ...directory, ruleNames } } };
}

/** Undefined if the realm's way of logging in can carry a token. */
export function whyNoTokens({ scheme }: Pick<Realm, 'scheme'>): string | undefined {
  if (scheme === 'basic') return undefined;
  return 'with `scheme: digest` a client never sends its password, so it cannot send a token. Give the program a user of its own.';
}
