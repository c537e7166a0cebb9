# shellcheck shell=sh
# A simulator that tests can count and steer, by files in its working folder.
#   starts, ends  it adds its point to these
#   hold-N        start number N waits while this exists; `hold` does so for every start
#   broken        it fails while this exists
read -r point
echo "$point" >> starts
number=$(wc -l < starts | tr -d ' ')
while [ -e hold ] || [ -e "hold-$number" ]; do sleep 0.02; done
if [ -e broken ]; then
    echo "no licence is free" >&2
    exit 1
fi
echo "solving start $number"
echo "$point" | awk -F '[:,}]' '{ printf "%.17g\n", ($2 - 1) ^ 2 + ($4 + 2) ^ 4 + sin(3 * $2) }'
echo "$point" >> ends
