#!/usr/bin/env bash
# A CNN with the entropy-adaptive Bayes filter: Table I, and the same without the cue order
#
# After Iqbal and Khan, "Entropy-Adaptive Bayesian Filtering for Robust Real-Time sEMG Gesture
# Recognition".
#   OUT      work folder (abconvnet-out)
#   DATASET  what to fetch (uci-gestures)
#   TRAIN, VAL, TEST  the subjects of each split (1-28, 29-33, 34-36)
#   SEEDS    a network for each, with their decisions pooled (0)
#   EPOCHS   the most epochs (50)
#   QUICK=1  a tiny synthetic run, in OUT/quick
set -euo pipefail

: "${OUT:=abconvnet-out}" "${SEEDS:=0}"
if [ "${QUICK:-0}" = 1 ]; then
    OUT=$OUT/quick
    : "${DATASET:=synthetic:subjects=4:sessions=1:trials=2:seconds=1}"
    : "${TRAIN:=1-2}" "${VAL:=3}" "${TEST:=4}" "${EPOCHS:=3}"
fi
: "${DATASET:=uci-gestures}" "${TRAIN:=1-28}" "${VAL:=29-33}" "${TEST:=34-36}" "${EPOCHS:=50}"
ROWS="raw average bayes bayes-calibrated sticky sticky-calibrated"

prepare() {
    emgctl fetch "$DATASET" |
        emgctl segment --window 100samples --step 50samples --steady -o "$OUT/all.h5"
    emgctl select "$OUT/all.h5" --subject "$TRAIN" -o "$OUT/train.h5"
    emgctl select "$OUT/all.h5" --subject "$VAL" -o "$OUT/val.h5"
    emgctl select "$OUT/all.h5" --subject "$TEST" -o "$OUT/test.h5"
}

decode() {
    seed=$1
    emgctl train train.h5 --model cnn --val val.h5 --epochs "$EPOCHS" --seed "$seed" -o "cnn.$seed.h5"
    emgctl predict "cnn.$seed.h5" val.h5 -o "val.$seed.h5"
    emgctl predict "cnn.$seed.h5" test.h5 -o "raw.$seed.h5"

    smooth average --method average --length 5
    smooth bayes --method bayes --alpha 5
    smooth bayes-calibrated --method bayes --calibrate "val.$seed.h5"
    # Learned transitions memorise the order of the cues. Sticky ones favour no order.
    smooth sticky --method bayes --alpha 5 --transitions sticky
    smooth sticky-calibrated --method bayes --calibrate "val.$seed.h5" --transitions sticky
}

smooth() {
    emgctl filter "raw.$seed.h5" "${@:2}" -o "$1.$seed.h5"
}

table() {
    tables=()
    for row in $ROWS; do
        runs=()
        for seed in $SEEDS; do runs+=("$row.$seed.h5"); done
        emgctl select "${runs[@]}" -o "$row.h5"
        tables+=("$row.h5")
    done
    echo "Table I: $DATASET, subjects $TEST"
    emgctl evaluate "${tables[@]}" --metric accuracy,jitter,true_jitter,latency_ms
}

main() {
    mkdir -p -- "$OUT"
    prepare
    cd -- "$OUT"
    for seed in $SEEDS; do decode "$seed"; done
    table
}

main </dev/null
