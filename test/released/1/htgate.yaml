listen: 127.0.0.1:0
upstream: { url: '${UPSTREAM}', host: upstream, timeout: 30s }
trusted_proxies: [10.0.0.0/8, unix]
identity_headers: { user: Remote-User, groups: Remote-Groups }
throttle: { failures: 5, window: 10m }
log: { level: info, format: json, access: true }
metrics: { listen: '127.0.0.1:0' }
forward_auth: { listen: '127.0.0.1:0' }
console: { listen: '127.0.0.1:0', realm: staff, require: { groups: admins } }
realms:
  staff:
    title: Staff only
    htpasswd: staff.htpasswd
    htdigest: staff.htdigest
    plain: staff.plain
    htgroup: staff.htgroup
    roles_field: true
    account: true
    session: { secret: a-secret-for-this-test-and-nothing-else, lifetime: 30d, login: form }
  other people:
    users: { zed: '{PLAIN}zed-pw' }
    session: { secret: a-secret-for-this-test-and-nothing-else }
routes:
  - { path: /healthz, methods: GET, require: public }
  - { path: /other/**, realm: other people, strip_prefix: true, authorization: pass }
  - { path: /admin/**, realm: staff, require: { groups: admins }, on_forbidden: challenge }
  - { path: '/home/:name/**', realm: staff, require: { owner: name }, max_body: 1MB }
  - regex: /api/v\d+/.*
    realm: staff
    preflight: true
    request_headers: { X-Gate: htgate }
    response_headers: { X-Frame-Options: DENY }
    require: { all: [{ ip: 127.0.0.0/8 }, { not: { groups: two words } }] }
  - { path: /**, realm: staff }
tests:
  - { request: GET /admin/, user: alice, expect: allow }
