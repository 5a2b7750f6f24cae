# htgate beside nginx, Caddy or Traefik: the front forwards, and asks htgate about each request.
# Make the first user with: htgate user add alice --group admins

# A bare port is loopback. For a front in another container, write 0.0.0.0:9091 and do not publish the port.
forward_auth:
  listen: 9091

# The front's address. Without it clients have none: `ip` rules deny, and the throttle takes all for one.
# List any load balancer before the front too, and name it in the front's own config.
trusted_proxies: 127.0.0.1

realms:
  staff:
    title: Staff only
    htpasswd: staff.htpasswd
    htgroup: staff.htgroup

routes:
  - path: /healthz
    methods: GET
    require: public
  - path: /admin/**
    require: { groups: admins }
  - path: /**
