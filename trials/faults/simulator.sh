# shellcheck shell=bash
# The simulator of the fault run. It logs what it does to a folder that no fault reaches.
read -r point
read -r run </proc/sys/kernel/random/uuid
log() { echo "$EPOCHREALTIME $run $*" >>"/logs/solver-$HOSTNAME"; }
fail() {
    log "$1" "$2"
    echo "$1: $2" >&2
    exit "$3"
}
trap 'log signalled; trap - TERM; kill $$' TERM
log start "$point"

# An outage of the licence server is a file with the fault's number and the exit status to give.
if read -r fault status 2>/dev/null <"/control/licence-$HOSTNAME"; then
    fail unlicensed "$fault" "$status"
fi
y=$(awk -F '[:,}]' '{ printf "%.17g", ($2 - 1) ^ 2 + ($4 + 2) ^ 2 }' <<<"$point")
# The value waits in the work folder, so that a run fails if anyone removes that.
if ! error=$({ echo "$y" >"$SAEA_WORKDIR/y"; } 2>&1); then
    fail unwritten "$error" 1
fi

milliseconds=$((300 + RANDOM % 1200))
# Where the study has no timeout, a few runs outlast a lease.
if [[ $point == *slow* ]] && ((RANDOM % 30 == 0)); then milliseconds=7000; fi
sleep "${milliseconds}e-3"
while [ -e "/control/hold-$HOSTNAME" ]; do sleep 0.1; done
read -r y <"$SAEA_WORKDIR/y" || fail removed "$SAEA_WORKDIR" 1

if [ -e "/control/linger-$HOSTNAME" ]; then
    sleep 1 >/dev/null 2>&1 &
fi
# A run has finished when it has printed its result, and nothing is left to do but exit with 0.
echo "{\"y\": $y, \"run\": \"$run\"}" && log finished "$y"
