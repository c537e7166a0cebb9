#!/usr/bin/env bash
# Starts Postgres. At the first start, it creates the database cluster from POSTGRES_USER,
# POSTGRES_PASSWORD_FILE and POSTGRES_DB.
# It accepts and refuses the same users and mounts as the official `postgres:18` image.
set -euo pipefail
[ "$1" = postgres ] || exec "$@"

# The password file is read at every start, as the user who starts the container.
POSTGRES_PASSWORD=${POSTGRES_PASSWORD:-$(cat "$POSTGRES_PASSWORD_FILE")}
export POSTGRES_PASSWORD

mkdir -p "$PGDATA"
# Only root can take over a new volume that is mounted where the image has no folder.
if ((EUID == 0)); then
    chown -R postgres "$PGDATA"
    exec setpriv --reuid postgres --regid postgres --init-groups "$0" "$@"
fi

create_cluster() {
    initdb --username "$POSTGRES_USER" --pwfile <(echo "$POSTGRES_PASSWORD") --auth trust
    echo 'host all all all scram-sha-256' >>"$PGDATA/pg_hba.conf"
    # This temporary server listens only on a Unix socket. It runs for a few seconds, so that the
    # tests notice a health check that mistakes it for the real server.
    pg_ctl start --options "-c listen_addresses=''"
    sleep 4
    createdb --username "$POSTGRES_USER" "$POSTGRES_DB"
    pg_ctl stop
}

has_other_data() {
    local home=/var/lib/postgresql
    mountpoint -q $home/data || [ -n "$(find $home -maxdepth 3 -name PG_VERSION)" ]
}

if [ ! -s "$PGDATA/PG_VERSION" ]; then
    if [ "$PGDATA" = /var/lib/postgresql/18/docker ] && has_other_data; then
        echo "PGDATA is $PGDATA, but a volume or a cluster is somewhere else" >&2
        exit 1
    fi
    create_cluster
fi
exec "$@" -c 'listen_addresses=*'
