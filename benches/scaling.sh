#!/usr/bin/env bash
# Times the dbhash on PATH from reads to a finished BAM, on all cores and on ever fewer. See docs/scaling.md.
set -euo pipefail
export LC_ALL=C
if [ $# -lt 2 ]; then
    echo "usage: [FEWEST=4] $0 REFERENCE READS [MATES] [more flags of dbhash align]" >&2
    exit 2
fi
folder=$(mktemp -d dbhash-scaling.XXXXXX)
trap 'rm -rf "$folder"' EXIT

counts=()
for ((threads = $(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN); threads > 0; threads /= 2)); do
    [ ${#counts[@]} -lt 2 ] || [ "$threads" -ge "${FEWEST:-4}" ] || break
    counts=("$threads" ${counts[@]+"${counts[@]}"})
done

align() {
    dbhash align -v 1 --sort --mark-duplicates -o "$folder/out.bam" "$@"
}

# This run brings the index and the reads into the page cache.
align "$@"
printf 'threads\tseconds\tcpu_seconds\tspeedup\tefficiency\n'
TIMEFORMAT='%R %U %S'
for threads in "${counts[@]}"; do
    rm "$folder/out.bam"
    times=$({ time align -t "$threads" "$@" 2>&3; } 3>&2 2>&1)
    fewest=${fewest:-$threads $times}
    echo "$threads $times $fewest" |
        awk '{ printf "%d\t%.2f\t%.2f\t%.1f\t%.0f%%\n", $1, $2, $3 + $4, $6 / $2, 100 * $5 * $6 / ($1 * $2) }'
done
