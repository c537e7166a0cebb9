#!/usr/bin/env bash
# Tests workers.sbatch. It starts its own Slurm cluster with one node, on the loopback address.
# It needs root, and the Debian packages slurmctld, slurmd, slurm-client and munge.
#
#   deploy/slurm/check.sh target/debug
set -euo pipefail
here=$(realpath "$(dirname "$0")")
PATH=$(realpath "${1:?give the folder of the three programs}"):$PATH:/usr/sbin
folder=$(mktemp -d)
chmod 755 "$folder"
cd "$folder"
daemons=()

finish() {
    local status=$?
    ((status == 0)) || tail -n 20 ./*.log
    timeout 5 scancel --name=saea || true
    kill "${daemons[@]}" || true
    wait
    rm -rf "$folder"
}
trap finish EXIT

free_port() {
    python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

start() {
    "$@" >"$1.log" 2>&1 &
    daemons+=($!)
}

wait_until() {
    local deadline=$((SECONDS + 120))
    until "$@" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || { echo "gave up waiting for: $*" && exit 1; }
        sleep 0.2
    done
}

prints() { "${@:2}" | grep -E "$1"; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

# Submits a study. The arguments are its name, its budget and its timeout.
study() {
    cat >"$1.toml" <<END
name = "$1"
budget = $2
variables.x = { min = -1, max = 1 }
objectives.y = "minimize"
simulator = { name = "$1", timeout = "$3" }
END
    saea-client submit "$1.toml" >/dev/null 2>&1
}

# Submits a job array of workers, and prints the job's id. The arguments are the simulator's name, the
# array's range, the time limit in minutes, and the duration of one simulation in seconds.
workers() {
    sbatch --parsable --array="$2" --time="$3" "$here/workers.sbatch" --simulator "$1" \
        -- sh -c "echo >>$1.starts; sleep $4; echo 1"
}

# Waits for a job, and checks that every task exited by itself with status 0.
completed() {
    wait_until queue_is_empty
    [[ $(squeue --noheader --array --states=all --jobs="$1" --format=%T | sort -u) == COMPLETED ]]
}

export SLURM_CONF=$folder/slurm.conf SAEA_SERVER XDG_STATE_HOME=$folder SAEA_SCRATCH=$folder/scratch
SAEA_SERVER=127.0.0.1:$(free_port)
mkdir state spool scratch
cat >slurm.conf <<END
ClusterName=saea
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=ALL Default=YES State=UP
END
(umask 077 && head -c 128 /dev/urandom >munge.key)
start munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed"
wait_until test -S munge.socket
start slurmctld -D
start slurmd -D
start saea-server --listen "$SAEA_SERVER"
wait_until prints idle sinfo
wait_until saea-client list
sinfo --version

echo "An array shares a study, and exits when idle"
study shared 24 1m
job=$(SAEA_IDLE=3s workers shared 1-3 10 0.5)
completed "$job"
prints '"state": ?"finished"' saea-client status shared --json >/dev/null
[[ $(wc -l <shared.starts) == 24 && $(grep -l "done in" "saea-${job}_"*.log | wc -l) -gt 1 ]]

echo "A cancelled job hands its point back"
study cancelled 1 5m
job=$(workers cancelled 1 10 200)
wait_until test -s cancelled.starts
scancel "$job"
wait_until queue_is_empty
prints 'handed.back' saea-client logs cancelled 1 --json >/dev/null

echo "A job takes no point that would outlast it"
study long 100 15s
job=$(workers long 1 1 4)
completed "$job"
grep -q "would not end within the wall time" "saea-${job}_1.log"
[[ $(wc -l <long.starts) == "$(grep -c "done in" "saea-${job}_1.log")" ]]

echo "A job declines a study whose timeout is beyond its wall time"
study longer 5 2h
job=$(workers longer 1 10 0)
wait_until prints "decline it: a point may take 2h" saea-client status longer
scancel "$job"
wait_until queue_is_empty
[[ ! -e longer.starts && -z $(ls -A scratch) ]]
echo "All held, in $SECONDS s"
