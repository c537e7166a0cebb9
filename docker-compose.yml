# Runs Postgres, a coordinator, and workers for the shaft and the antenna. See docs/compose.md.
#
#   docker compose up -d
#   docker compose exec server saea-client submit examples/shaft.toml --watch
#
# The dashboard is at http://127.0.0.1:8080.

x-program: &program
  image: ${SAEA_IMAGE:-saea:local}
  # The service `secrets` builds this image, so there is nothing to pull.
  pull_policy: never
  restart: unless-stopped

x-coordinator: &coordinator
  <<: *program
  depends_on:
    postgres:
      condition: service_healthy
  environment:
    SAEA_DB: postgres://saea@postgres/saea
    SAEA_DB_PASSWORD_FILE: /run/saea/database/password
    # `docker compose exec server saea-client` uses this token.
    SAEA_TOKEN_FILE: /run/saea/user/token
  volumes:
    - server-secrets:/run/saea/server:ro
    - database-secrets:/run/saea/database:ro
    - user-secrets:/run/saea/user:ro
    - worker-secrets:/run/saea/worker:ro
    - read-only-secrets:/run/saea/read-only:ro

x-worker: &worker
  <<: *program
  depends_on: [server]
  networks: [work]
  environment:
    SAEA_SERVER: http://server:50051
    SAEA_TOKEN_FILE: /run/saea/worker/token
  volumes:
    - worker-secrets:/run/saea/worker:ro
    # The workers share the spool, so that a running worker can send the results that a removed
    # container left.
    - spool:/var/spool/saea

services:
  # Generates the tokens, keys and password at the first start, and exits.
  secrets:
    image: ${SAEA_IMAGE:-saea:local}
    build:
      context: .
      args:
        RUST_IMAGE: ${SAEA_RUST_IMAGE:-rust:1.95-slim-bookworm}
        DEBIAN_IMAGE: ${SAEA_DEBIAN_IMAGE:-debian:bookworm-slim}
    command: [saea-server, secrets, /run/saea, --host, "${SAEA_HOST:-localhost}"]
    network_mode: none
    volumes:
      - server-secrets:/run/saea/server
      - database-secrets:/run/saea/database
      - user-secrets:/run/saea/user
      - worker-secrets:/run/saea/worker
      - read-only-secrets:/run/saea/read-only

  postgres:
    # This service sets no `user`. The image starts as root, gives a new volume to the user
    # `postgres`, and then runs as that user.
    image: ${SAEA_POSTGRES_IMAGE:-postgres:17-bookworm}
    restart: unless-stopped
    depends_on:
      secrets:
        condition: service_completed_successfully
    environment:
      POSTGRES_USER: saea
      POSTGRES_PASSWORD_FILE: /run/saea/database/password
      POSTGRES_DB: saea
      # The default path changed in version 18. With the same path for all versions, Postgres refuses
      # the data of another version, instead of starting an empty database in another folder.
      PGDATA: /var/lib/postgresql/data
    volumes:
      - database:/var/lib/postgresql/data
      - database-secrets:/run/saea/database:ro
    networks: [store]
    healthcheck:
      # The check uses TCP, so that it ignores the temporary server that runs while the database is
      # being created. That server listens only on a Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=saea, --dbname=saea]
      interval: 2s
      timeout: 5s
      retries: 60

  server:
    <<: *coordinator
    command: [saea-server, --listen, "0.0.0.0:50051", --http, "0.0.0.0:8080", --tokens, /run/saea/server/tokens]
    networks: [default, store, work]
    ports:
      - "127.0.0.1:${SAEA_PORT:-50051}:50051"
      - "127.0.0.1:${SAEA_HTTP_PORT:-8080}:8080"

  # A second coordinator, for other machines. It uses TLS and requires a client certificate.
  gateway:
    <<: *coordinator
    profiles: [remote]
    command: >-
      saea-server --listen 0.0.0.0:50051 --tokens /run/saea/server/tokens
      --tls-cert /run/saea/server/cert.pem --tls-key /run/saea/server/key.pem
      --tls-client-ca /run/saea/server/ca.pem
    networks: [default, store]
    ports:
      - "${SAEA_GATEWAY:-50052}:50051"

  shaft:
    <<: *worker
    command: [saea-worker, --simulator, shaft, --spool, /var/spool/saea/shaft]

  yagi:
    <<: *worker
    command: [saea-worker, --simulator, yagi, --spool, /var/spool/saea/yagi]

# Only the coordinators can reach the database, and only the default network has a route to the outside.
networks:
  store:
    internal: true
  work:
    internal: true

volumes:
  database:
  spool:
  server-secrets:
  database-secrets:
  user-secrets:
  worker-secrets:
  read-only-secrets:
