# Dynamic configuration for the file provider of a current Traefik 3. Change the host and the three addresses.
# NOT RUN with Traefik: it is written from the source of 3.7, and tested with a stand-in.
#
# Behind a load balancer, put its address in htgate's trusted_proxies, and in Traefik's static configuration under
# entryPoints.NAME.forwardedHeaders.trustedIPs. Otherwise every client has the balancer's address.

http:
  routers:
    app:
      rule: Host(`app.example.com`)
      middlewares: [htgate-no-upgrade, htgate-headers, htgate]
      service: app
      priority: 1
    app-websocket:
      rule: Host(`app.example.com`) && HeaderRegexp(`Upgrade`, `(?i)^websocket$`)
      middlewares: [htgate-websocket, htgate-headers, htgate]
      service: app
      priority: 2
    # Login, logout, whoami and the account page. With a `pages_path`, write that in the rule.
    htgate-pages:
      rule: Host(`app.example.com`) && PathPrefix(`/.htgate/`)
      middlewares: [htgate-no-upgrade, htgate-headers]
      service: htgate
      priority: 3

  middlewares:
    # Only a WebSocket may switch protocols. After h2c, further requests would reach the app with no check.
    htgate-no-upgrade:
      headers:
        customRequestHeaders:
          Upgrade: ''
    htgate-websocket:
      headers:
        customRequestHeaders:
          Upgrade: websocket
    # Apps believe these, so no client may send them. Traefik cannot remove a whole family, so htgate refuses a
    # request with another member, such as Remote-Role, or with a twin such as X_Forwarded_User.
    htgate-headers:
      headers:
        customRequestHeaders:
          Remote-User: ''
          Remote-Groups: ''
          Remote-Email: ''
          Remote-Name: ''
          X-Remote-User: ''
          X-Remote-Group: ''
          X-WebAuth-User: ''
          X-WebAuth-Email: ''
          X-WebAuth-Name: ''
          X-WebAuth-Role: ''
          X-WebAuth-Groups: ''
          X-Auth-Request-User: ''
          X-Auth-Request-Email: ''
          X-Auth-Request-Groups: ''
          X-Forwarded-Email: ''
          X-Forwarded-Preferred-Username: ''
          X-Original-URL: ''
          X-Rewrite-URL: ''
          Proxy: ''
          Forwarded: ''
          X-Real-IP: ''
          X-Script-Name: ''
          Script-Name: ''
          SCRIPT_NAME: ''
          X-Forwarded-Prefix: ''
          # Hosting platforms name their user in these. Behind one, take out the lines for it.
          Cf-Access-Authenticated-User-Email: ''
          Tailscale-User-Login: ''
          Tailscale-User-Name: ''
          X-Amzn-Oidc-Identity: ''
          X-Goog-Authenticated-User-Email: ''
          X-Goog-Authenticated-User-Id: ''
          X-MS-Client-Principal: ''
          X-MS-Client-Principal-Id: ''
          X-MS-Client-Principal-Name: ''
          X-Pomerium-Claim-Email: ''
          X-Pomerium-Claim-Groups: ''
          # A load balancer passes these on from the client, and htgate would check them in place of the real request.
          # Once they are removed, forwardAuth fills them in.
          X-Forwarded-Method: ''
          X-Forwarded-Host: ''
          X-Forwarded-Uri: ''
    htgate:
      forwardAuth:
        address: http://127.0.0.1:9091/check
        # Keeps a load balancer's X-Forwarded-For, which false drops. It is safe only after htgate-headers.
        trustForwardHeader: true
        # Each replaces the client's, or removes it: the app gets no Basic login and no cookie of htgate's.
        authResponseHeaders: [X-Forwarded-User, X-Forwarded-Groups, Authorization, Cookie]
        # For sessions: "htgate." and the realm's name.
        addAuthCookiesToResponse: [htgate.staff]
        # Or a redirect to the login form would lead to the address above.
        preserveLocationHeader: true

  services:
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
    htgate:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9091
