# Stands in for the official `postgres` image, as far as docker-compose.yml relies on it.
FROM saea-stand-in/debian
ENV LANG=C.UTF-8 PGDATA=/var/lib/postgresql/data
RUN mkdir -p /etc/postgresql-common /usr/share/man/man1 /usr/share/man/man7 \
    && echo 'create_main_cluster = false' >/etc/postgresql-common/createcluster.conf \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends postgresql \
    && apt-get clean \
    && ln -s /usr/lib/postgresql/*/bin/* /usr/local/bin \
    && install -d -o postgres -g postgres -m 700 "$PGDATA"
COPY postgres-entrypoint.sh /usr/local/bin/
STOPSIGNAL SIGINT
CMD ["postgres-entrypoint.sh"]
