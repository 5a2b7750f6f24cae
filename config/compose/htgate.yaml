# The config of docker-compose.yml. An edit holds within two seconds, with no restart.

listen: 8080
upstream: http://app:80
# For ACME or a self-signed certificate, use the `state` volume:
# state_dir: /var/lib/htgate-state

realms:
  staff:
    title: Staff only
    # In the `accounts` volume. They start empty, so nobody gets in until a user is added.
    htpasswd: /var/lib/htgate/users.htpasswd
    htgroup: /var/lib/htgate/users.htgroup

routes:
  - path: /admin/**
    require: { groups: admins }
  - path: /**
