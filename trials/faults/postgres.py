"""Two Postgres servers with synchronous streaming replication, and the steps of a failover."""

import json
import shlex
from dataclasses import dataclass

from evidence import TABLES, Tables
from node import Node
from waiting import wait_until

DATA = "/disk/data"


def program(peer: str) -> str:
    settings = [
        "listen_addresses=*",
        "shared_buffers=32MB",
        "min_wal_size=2MB",
        "max_wal_size=16MB",
        "wal_keep_size=32MB",
        "wal_retrieve_retry_interval=300ms",
        f"primary_conninfo=host={peer} user=saea connect_timeout=3",
    ]
    return f"postgres -D {DATA} " + " ".join(f"-c '{line}'" for line in settings)


def psql(*statements: str) -> str:
    commands = " ".join(f"-c {shlex.quote(statement)}" for statement in statements)
    return f"psql -Atq -v ON_ERROR_STOP=1 -U saea postgres {commands}"


def wait_for_row(node: Node, what: str, query: str) -> None:
    wait_until(what, lambda: node.try_shell(psql(query), 20) == (0, "t"))


def require_standbys(node: Node, names: str, *then: str) -> None:
    setting = f"ALTER SYSTEM SET synchronous_standby_names = '{names}'"
    node.shell(psql(setting, "SELECT pg_reload_conf()", *then))


@dataclass
class Postgres:
    primary: Node
    standby: Node

    def create(self) -> None:
        # Small log segments, so that a full disk soon stops the log too.
        self.primary.shell(
            f"initdb -D {DATA} -U saea -A trust --no-sync --wal-segsize=1 && printf"
            f" 'host %s all all trust\\n' all replication >>{DATA}/pg_hba.conf"
        )
        self.primary.start()
        wait_for_row(self.primary, "Postgres starts", "SELECT true")
        self.rebuild_standby()
        self.synchronise()

    def rebuild_standby(self) -> None:
        self.standby.shell(
            f"rm -rf {DATA} && pg_basebackup -h {self.primary.name} -U saea -D {DATA}"
            " --checkpoint=fast --no-sync --no-manifest"
        )
        self.start_as_standby(self.standby)

    @staticmethod
    def start_as_standby(node: Node) -> None:
        node.shell(f": >{DATA}/standby.signal")
        node.start()

    def synchronise(self) -> None:
        """Makes commits wait for the standby, once it is there."""
        query = "SELECT true FROM pg_stat_replication WHERE state = 'streaming' LIMIT 1"
        wait_for_row(self.primary, "the standby streams", query)
        require_standbys(self.primary, "*")

    def wait_for_standby(self) -> None:
        """Returns when the standby has every commit, so that a failover may lose nothing."""
        query = (
            "SELECT true FROM pg_stat_replication"
            " WHERE sync_state = 'sync' AND flush_lsn >= pg_current_wal_flush_lsn()"
        )
        wait_for_row(self.primary, "the standby has caught up", query)

    def promote(self) -> None:
        """The new primary commits alone until `synchronise`, since it has no standby yet."""
        self.primary, self.standby = self.standby, self.primary
        require_standbys(self.primary, "", "SELECT pg_promote(wait_seconds => 170)")

    def activity(self) -> dict[str, str]:
        """Values that change when a result is stored, and when each coordinator writes its heartbeat."""
        query = (
            "SELECT 'results', count(duration) FROM saea_attempts UNION ALL"
            " SELECT host, max(seen_at) FROM saea_coordinators GROUP BY host"
        )
        rows = self.primary.shell(psql(query)).splitlines()
        return dict(row.split("|") for row in rows)

    def tables(self) -> Tables:
        wait_for_row(self.primary, "Postgres is up", "SELECT true")
        query = "SELECT COALESCE(json_agg(t), '[]') FROM saea_{} t"
        return {
            name: json.loads(self.primary.shell(psql(query.format(name))))
            for name in TABLES
        }
