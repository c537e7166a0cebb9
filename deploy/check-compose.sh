#!/usr/bin/env bash
# Tests docker-compose.yml. The services must start, accept a worker from outside Compose, and run
# studies. A study must resume from the database after the coordinator's container is killed.
#
#   check-compose.sh                   builds the image, as `docker compose up` does
#   check-compose.sh --image NAME      uses an image that is already built
#   check-compose.sh --binaries DIR    copies compiled programs into the Dockerfile's last stage
#
# It needs Linux and python3. Set COMPOSE if the Compose command has an unusual name.
# It uses its own project name and ports, and removes its containers, volumes and image afterwards.
set -euo pipefail
cd "$(dirname "$0")/.."

case "$#:${1:-}" in
0: | 2:--image | 2:--binaries) ;;
*)
    echo "usage: $0 [--image NAME | --binaries DIR]" >&2
    exit 2
    ;;
esac
if [ -z "${COMPOSE:-}" ]; then
    COMPOSE=docker-compose
    if docker compose version >/dev/null 2>&1; then COMPOSE="docker compose"; fi
fi

project=saea-check-$$
own=$project-own
scratch=$(mktemp -d)
free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }
SAEA_PORT=$(free_port)
SAEA_HTTP_PORT=$(free_port)
# This loopback address is in the gateway's certificate only if SAEA_HOST has an effect.
SAEA_GATEWAY=127.0.0.2:$(free_port)
export SAEA_PORT SAEA_HTTP_PORT SAEA_GATEWAY SAEA_HOST=127.0.0.2 SAEA_IMAGE=$project

compose() { $COMPOSE --project-name "$project" --file docker-compose.yml "$@"; }

token() { cat "$scratch/$1/token"; }

# Runs the client outside Compose's networks, so it uses the published port as a user would.
client() { docker exec -i --env "SAEA_TOKEN=$(token user)" "$own" timeout 300 saea-client "$@"; }

field() { python3 -c 'import json, sys; print(json.load(sys.stdin)[sys.argv[1]])' "$1"; }

step() { printf '\n== %s\n' "$1"; }

expect() {
    [ "$2" = "$3" ] || {
        printf 'FAILED: %s: expected\n%s\nbut found\n%s\n' "$1" "$3" "$2" >&2
        exit 1
    }
    echo "ok: $1"
}

await() {
    local what=$1 deadline=$((SECONDS + 120))
    shift
    until "$@" >/dev/null 2>&1; do
        [ $SECONDS -lt $deadline ] || expect "$what" never "within 120 s"
        sleep 0.3
    done
    echo "ok: $what"
}

clean_up() {
    local status=$?
    set +e
    if [ $status != 0 ]; then
        compose logs --no-color --tail 20
        docker logs --tail 20 "$own"
    fi
    {
        docker rm --force "$own" "$own-remote"
        compose --profile remote down --volumes
        # The earlier stages of the build remain, as a cache for the next build.
        docker rmi "$project"
    } >/dev/null 2>&1
    rm -rf "$scratch"
    exit $status
}
trap clean_up EXIT

case "${1:-}" in
--image) docker tag "$2" "$project" ;;
--binaries)
    mkdir "$scratch/out"
    for name in server worker client; do cp "$2/saea-$name" "$scratch/out"; done
    cp -r examples "$scratch"
    {
        grep '^ARG DEBIAN_IMAGE' Dockerfile
        printf 'FROM scratch AS build\nCOPY out /out\n'
        sed -n '/ AS runtime$/,$p' Dockerfile
    } >"$scratch/Dockerfile"
    docker build --quiet --tag "$project" \
        ${SAEA_DEBIAN_IMAGE:+--build-arg "DEBIAN_IMAGE=$SAEA_DEBIAN_IMAGE"} "$scratch"
    ;;
esac

step "1. Up"
compose up --detach --scale shaft=2
mapfile -t containers < <(compose ps --quiet postgres server shaft yagi)
expect "five containers run" "${#containers[@]}" 5
users=$(for id in "${containers[@]}"; do docker exec "$id" stat -c %u /proc/1; done)
expect "none runs as root" "$(grep -cx 0 <<<"$users")" 0
ports=$(for id in "${containers[@]}"; do docker port "$id"; done | sort)
expect "two ports are published, on loopback" "$ports" "50051/tcp -> 127.0.0.1:$SAEA_PORT
8080/tcp -> 127.0.0.1:$SAEA_HTTP_PORT"
compose exec -T server tar -C /run/saea -c user worker | tar -C "$scratch" -x
expect "a worker's container has no secret but its own" \
    "$(compose exec -T yagi sh -c 'find /run/saea -type f ! -path "*/worker/*"')" ""
expect "the image has the public authorities' certificates" \
    "$(compose exec -T server grep -c -m 50 'BEGIN CERTIFICATE' /etc/ssl/certs/ca-certificates.crt)" 50
expect "the cluster is at the top of the volume, where existing installations have it" \
    "$(docker run --rm --user 0 --network none --volume "${project}_database:/volume:ro" "$project" \
        find /volume -maxdepth 1 -name PG_VERSION)" /volume/PG_VERSION

step "2. A worker of one's own"
# This simulator logs each start. The 26th simulation waits until the file `gate` exists.
# shellcheck disable=SC2016
simulator='tee -a starts | awk -F "[:,}]" "{ print (\$2 - 1) ^ 2 + (\$4 + 2) ^ 2 }"
    while [ $(wc -l <starts) = 26 ] && [ ! -e gate ]; do sleep 0.1; done'
docker run --detach --name "$own" --network host --env "SAEA_SERVER=127.0.0.1:$SAEA_PORT" \
    --env "SAEA_TOKEN=$(token worker)" "$project" saea-worker --simulator bowl --spool spool -- sh -c "$simulator" >/dev/null
has_workers() { [ "$(client workers | grep -cwE 'shaft|yagi|bowl')" = 4 ]; }
await "it is listed, with two shaft workers and one for the antenna" has_workers
expect "its token does not open the studies" "$(docker exec "$own" saea-client list 2>&1 | grep -c 'read-only token')" 1

step "3. Submit"
for example in shaft yagi; do
    compose exec -T server timeout 600 saea-client submit "examples/$example.toml" --watch --json \
        >"$scratch/summary" 2>"$scratch/progress" || cat "$scratch/progress"
    expect "examples/$example.toml finishes" "$(field state <"$scratch/summary")" finished
    expect "with no failure" "$(field failed <"$scratch/summary")" 0
done

title() {
    python3 - "$SAEA_HTTP_PORT" "$1" <<'PYTHON'
import http.client, re, sys
site = http.client.HTTPConnection("127.0.0.1", int(sys.argv[1]))
site.request("GET", "/study?name=shaft", headers={"Authorization": f"Bearer {sys.argv[2]}"})
print(re.findall(r"<title>(\w[\w ]*\w)", site.getresponse().read().decode())[0])
PYTHON
}
expect "the dashboard asks for a token" "$(title none)" "Sign in"
expect "and shows the study to a reader" "$(title "$(compose exec -T server cat /run/saea/read-only/token)")" shaft

submit_bowl() {
    docker exec -i "$own" sh -c 'cat >bowl.toml' <<TOML
name = "$1"
budget = 40
seed = 1
algorithm = "fsapso"
variables.x = { min = -5, max = 5, count = 2 }
objectives.value = "minimize"
simulator.name = "bowl"
TOML
    client submit bowl.toml >/dev/null
}
starts() { docker exec "$own" cat starts; }
has_started() { [ "$(starts | wc -l)" = "$1" ]; }
has_finished() { [ "$(client status "$1" --json | field state)" = finished ]; }
history_of() {
    client export "$1" | python3 -c 'import csv, sys
for row in csv.DictReader(sys.stdin): print(row["x1"], row["x2"], row["value"])'
}
submit_bowl disturbed
await "a study for one's own worker reaches its 26th simulation" has_started 26

step "4. Kill the coordinator"
# The container is removed too, so that the study can resume only from the database.
server=$(compose ps --quiet server)
docker kill "$server" >/dev/null
docker rm "$server" >/dev/null
docker exec "$own" touch gate
await "the running simulation ends in the spool" docker exec "$own" sh -c 'find spool -name "*.result" | grep .'
compose up --detach --no-deps server
await "the study finishes, with no command from the user" has_finished disturbed
expect "40 simulations started for a budget of 40" "$(starts | wc -l)" 40
expect "none of them twice" "$(starts | sort -u | wc -l)" 40
submit_bowl undisturbed
await "an undisturbed twin finishes" has_finished undisturbed
history=$(history_of disturbed)
expect "the history has 40 values" "$(awk 'NF == 3' <<<"$history" | wc -l)" 40
expect "it equals the twin's, bit for bit" "$history" "$(history_of undisturbed)"

step "The restart policy"
server=$(compose ps --quiet server)
docker exec "$server" sh -c 'kill -TERM 1' || true
has_restarted() { [ "$(docker inspect --format '{{.RestartCount}}' "$server")" -gt 0 ]; }
await "a coordinator that exits is started again" has_restarted
await "and has its studies" has_finished disturbed

step "A worker on another machine"
docker rm --force "$own" >/dev/null
compose stop shaft
compose --profile remote up --detach gateway
# This follows docs/compose.md. The other machine is a container that shares only the host's network.
docker run --detach --name "$own-remote" --network host --user "$(id -u)" --volume "$scratch/worker:/worker:ro" \
    --workdir / "$project" saea-worker --simulator shaft --spool /tmp/spool --server "https://$SAEA_GATEWAY" \
    --token-file worker/token --tls-ca worker/ca.pem --tls-cert worker/cert.pem --tls-key worker/key.pem >/dev/null
compose exec -T server saea-client resume shaft --budget 115 >/dev/null
expect "it extends the shaft's study" \
    "$(compose exec -T server timeout 120 saea-client watch shaft --json 2>/dev/null | field evaluations)" 115

step "New containers"
before=$(compose exec -T server saea-client export shaft)
docker rm --force "$own-remote" >/dev/null
# This also removes the anonymous volumes, which `down` would leave behind.
compose --profile remote rm --stop --force -v
compose up --detach server
await "the coordinator is up" compose exec -T server saea-client list
expect "it has the studies" "$(compose exec -T server saea-client export shaft)" "$before"

step "Backup and restore"
compose exec -T postgres pg_dump --username saea --format custom saea >"$scratch/saea.dump"
compose --profile remote down --volumes
compose up --detach postgres
database=$(compose ps --quiet postgres)
is_healthy() { [ "$(docker inspect --format '{{.State.Health.Status}}' "$database")" = healthy ]; }
await "an empty database is healthy" is_healthy
docker exec "$database" pg_isready --host 127.0.0.1 >/dev/null || expect "the healthy server" "the temporary one" "the real one"
compose exec -T postgres pg_restore --username saea --dbname saea --single-transaction <"$scratch/saea.dump"
compose up --detach
await "the coordinator is up" compose exec -T server saea-client list
expect "the export is as before" "$(compose exec -T server saea-client export shaft)" "$before"

printf '\nAll checks passed with %s.\n' "$($COMPOSE version | sed -n 1p)"
