# Dynamic configuration for the file provider of a current Traefik 3. Change the host and the three addresses.
# NOT RUN: it is written from Traefik's documentation and source.

http:
  routers:
    app:
      rule: Host(`app.example.com`)
      middlewares: [htgate-headers, htgate]
      service: app
    # Login, logout, whoami and the account page. The longer rule wins.
    htgate-pages:
      rule: Host(`app.example.com`) && PathPrefix(`/.htgate/`)
      service: htgate

  middlewares:
    # Apps believe these, so no client may send them. htgate refuses twins such as X_Forwarded_User.
    htgate-headers:
      headers:
        customRequestHeaders:
          Remote-User: ''
          Remote-Groups: ''
          X-Remote-User: ''
          X-WebAuth-User: ''
          X-Original-URL: ''
          X-Rewrite-URL: ''
          Proxy: ''
          Forwarded: ''
    htgate:
      forwardAuth:
        address: http://127.0.0.1:9091/check
        # With true, an X-Forwarded-Uri that came from outside can be judged in place of the real one.
        trustForwardHeader: false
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
