# shellcheck shell=sh
# The simulator of the fault run. It logs its start and its end where no fault reaches.
read -r point
read -r run </proc/sys/kernel/random/uuid
echo "start $run $point" >>"/logs/simulator-$1"
seconds=$(echo "$run" | tr -dc 0-9 | cut -c1-2)
# One in a hundred outlasts a lease.
if [ "$seconds" = 07 ]; then sleep 7; else sleep "0.${seconds}9"; fi
y=$(echo "$point" | awk -F '[:,}]' '{ printf "%.17g", ($2 - 1) ^ 2 + ($4 + 2) ^ 2 }')
echo "end $run $y" >>"/logs/simulator-$1"
echo "{\"y\": $y, \"run\": \"$run\"}"
