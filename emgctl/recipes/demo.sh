#!/usr/bin/env bash
# From signal to report: the default model on a later session, raw against filtered
#
#   OUT        work folder (demo-out)
#   DATASET    what to fetch (synthetic, which needs no download): any set with sessions 1 and 2
#   QUICK=1    a tiny synthetic run, in OUT/quick
set -euo pipefail

: "${OUT:=demo-out}" "${DATASET:=synthetic}"
if [ "${QUICK:-0}" = 1 ]; then
    OUT=$OUT/quick DATASET=synthetic:subjects=1:sessions=2:trials=2:seconds=1
fi

main() {
    mkdir -p -- "$OUT"
    emgctl fetch "$DATASET" | emgctl segment --window 200ms --step 50ms -o "$OUT/windows.h5"
    cd -- "$OUT"
    emgctl select windows.h5 --session 1 | emgctl train -o model.h5
    emgctl select windows.h5 --session 2 | emgctl predict model.h5 -o raw.h5
    emgctl filter raw.h5 --transitions sticky -o filtered.h5
    printf '\nTrained on session 1 of %s, scored on session 2:\n' "$DATASET"
    emgctl evaluate raw.h5 filtered.h5 --metric n,accuracy,jitter,true_jitter,latency_ms \
        --report report.html
    printf '\nThe report is %s\n' "$OUT/report.html"
}

main </dev/null
