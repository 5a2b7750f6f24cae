# There is no default login. Start it, add a user, and open http://localhost:8080:
#
#   docker compose up -d --build
#   docker compose exec htgate htgate user add alice --group admins

services:
  htgate:
    build: .
    # Loopback, because without TLS passwords cross the network in the clear.
    ports:
      - 127.0.0.1:8080:8080
    # Directories, never single files: a single-file mount misses later edits.
    volumes:
      - ./config/compose:/etc/htgate:ro,z
      - accounts:/var/lib/htgate
      - state:/var/lib/htgate-state
    networks: [outside, inside]
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    restart: unless-stopped
    depends_on: [app]

  # Put your app here. This one shows the request that it gets. With no `ports`, htgate is the only way in.
  app:
    image: traefik/whoami:v1.10
    networks: [inside]
    restart: unless-stopped

networks:
  outside: {}
  # Remove `internal` if the app has to reach the internet.
  inside:
    internal: true

volumes:
  accounts: {}
  state: {}
