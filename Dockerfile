# One image with saea-server, saea-worker, saea-client and the examples.
# It uses nothing of BuildKit, which docker-compose 1.29 does not turn on.
ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG DEBIAN_IMAGE=debian:bookworm-slim

# The workspace with every source emptied: it changes only when a manifest or a target does.
FROM ${RUST_IMAGE} AS outline
WORKDIR /src
COPY . .
RUN find . -type f ! -name 'Cargo.*' ! -name lib.rs ! -name main.rs ! -name build.rs \
        ! -path '*/benches/*.rs' ! -path '*/bin/*.rs' -delete \
    && find . -type d -empty -delete \
    && for file in $(find . -name '*.rs'); do \
        echo '#![allow(warnings)] fn main() {}' >"$file"; \
    done

FROM ${RUST_IMAGE} AS build
WORKDIR /src
ARG PACKAGES="-p saea-server -p saea-worker -p saea-client"
# The dependencies get a layer of their own, which outlasts any change to the code.
COPY --from=outline /src .
RUN cargo build --profile dist --locked ${PACKAGES}
COPY . .
# Cargo goes by dates, and the real sources may be older than the empty ones.
RUN find . -path ./target -prune -o -name '*.rs' -exec touch {} + \
    && cargo build --profile dist --locked ${PACKAGES} \
    && cd target/dist && install -D -t /out saea-server saea-worker saea-client

FROM ${DEBIAN_IMAGE} AS runtime
# The public authorities, for TLS to a managed Postgres or a coordinator. Debian's image has none.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --create-home saea \
    && install -d -o saea -g saea /var/spool/saea /run/saea /run/saea/database \
    && cd /run/saea && install -d -o saea -g saea -m 700 server user worker read-only
COPY --from=build /out/ /usr/local/bin/
COPY --chown=saea:saea examples /home/saea/examples
USER 10001
WORKDIR /home/saea
EXPOSE 50051 8080
CMD ["saea-client", "--help"]
