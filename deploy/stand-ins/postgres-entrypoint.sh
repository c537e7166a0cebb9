#!/usr/bin/env bash
# Creates the cluster from POSTGRES_USER, POSTGRES_PASSWORD_FILE and POSTGRES_DB once, and serves it.
set -euo pipefail

if [ ! -s "$PGDATA/PG_VERSION" ]; then
    initdb --username "$POSTGRES_USER" --pwfile "$POSTGRES_PASSWORD_FILE" --auth-local trust \
        --auth-host scram-sha-256
    echo 'host all all all scram-sha-256' >>"$PGDATA/pg_hba.conf"
    echo "CREATE DATABASE \"$POSTGRES_DB\"" | postgres --single postgres >/dev/null
fi
exec postgres -c 'listen_addresses=*'
