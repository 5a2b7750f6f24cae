listen: 127.0.0.1:0
upstream: { url: '${UPSTREAM}', keep_alive: false }
state_dir: ${STATE}
https_only: false
log: { level: info, access: true }
realms:
  staff:
    htpasswd: staff.htpasswd
    htgroup: staff.htgroup
    profiles: staff.profiles
    second_factor: optional
    account: true
    session: { login: form, lifetime: 30d }
  shared:
    htpasswd: staff.htpasswd
    session: { secret: a-secret-for-this-test-and-nothing-else, lifetime: 30d, domain: example.test }
  devices: { title: Devices, scheme: digest, htdigest: devices.htdigest }
  directory:
    ldap:
      url: ldap://127.0.0.1:1
      start_tls: true
      bind_dn: cn=htgate,dc=example,dc=test
      bind_password: not-a-real-one
      base: ou=people,dc=example,dc=test
      user_filter: (|(uid={user})(mail={user}))
      name_attribute: uid
      group_base: ou=groups,dc=example,dc=test
      group_filter: (member={dn})
routes:
  - { path: /shared/**, realm: shared, readings: plain }
  - { path: /devices/**, realm: devices }
  - { path: /directory/**, realm: directory }
  - { path: /admin/**, realm: staff, require: { groups: admins } }
  - { path: /**, realm: staff }
