# Postgres, the coordinator, and workers for the shaft and the antenna. See docs/compose.md.
#
#   docker compose up -d
#   docker compose exec server saea-client submit examples/shaft.toml --watch

x-worker: &worker
  image: ${SAEA_IMAGE:-saea:local}
  # The server's build makes it.
  pull_policy: never
  restart: unless-stopped
  depends_on: [server]
  networks: [work]
  environment:
    SAEA_SERVER: http://server:50051
  # Shared, so that any worker delivers the results that a removed container left.
  volumes:
    - spool:/var/spool/saea

services:
  postgres:
    image: ${SAEA_POSTGRES_IMAGE:-postgres:17-bookworm}
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: saea
      POSTGRES_PASSWORD: ${SAEA_POSTGRES_PASSWORD:-saea}
      POSTGRES_DB: saea
    volumes:
      - database:/var/lib/postgresql/data
    networks: [store]
    healthcheck:
      # By TCP: the server that runs while the cluster is being created has a Unix socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=saea, --dbname=saea]
      interval: 2s
      timeout: 5s
      retries: 60

  server:
    image: ${SAEA_IMAGE:-saea:local}
    build:
      context: .
      args:
        RUST_IMAGE: ${SAEA_RUST_IMAGE:-rust:1.95-slim-bookworm}
        DEBIAN_IMAGE: ${SAEA_DEBIAN_IMAGE:-debian:bookworm-slim}
    command: [saea-server, --listen, "0.0.0.0:50051"]
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      # Not --db, where `ps` would show the password.
      SAEA_DB: postgres://saea:${SAEA_POSTGRES_PASSWORD:-saea}@postgres/saea
    networks: [default, store, work]
    ports:
      - "127.0.0.1:${SAEA_PORT:-50051}:50051"

  shaft:
    <<: *worker
    command: [saea-worker, --simulator, shaft, --spool, /var/spool/saea/shaft]

  yagi:
    <<: *worker
    command: [saea-worker, --simulator, yagi, --spool, /var/spool/saea/yagi]

# Only the server can reach the database, and only the default network leads outside.
networks:
  store:
    internal: true
  work:
    internal: true

volumes:
  database:
  spool:
