#!/usr/bin/env bash
# The default model on four real data sets, beside the usual baseline of htd and LDA
#
# Every window is 250 ms, every step is causal, and nothing is set for a particular data set.
#   OUT        work folder (auto-out)
#   STUDIES    which to run (wearers recentring fingers days streams)
#   QUICK=1    a tiny synthetic run, in OUT/quick
set -euo pipefail

: "${OUT:=auto-out}" "${STUDIES:=wearers recentring fingers days streams}"
UCI=uci-gestures FOLDS=6 KNOWN=1-28 UNKNOWN="29 30 31 32 33 34 35 36"
FINGERS=khushaba-fingers HANDS="1 2 4 5 6 8 9 10"
DAYS=longterm-armband DAILY="1 2 3"
STREAMS=myo-readings STREAMED="12345 21547 45612 54321 78945" # 64917 has damaged files
if [ "${QUICK:-0}" = 1 ]; then
    OUT=$OUT/quick UCI=synthetic:subjects=2:sessions=3:trials=2:classes=3:seconds=0.6:rate=200
    FOLDS=2 KNOWN=1 UNKNOWN=2 HANDS=1 DAYS=$UCI DAILY=1 STREAMS=$UCI STREAMED=1
    FINGERS=synthetic:subjects=2:sessions=1:trials=6:classes=10:seconds=0.6:channels=2:rate=200
fi
baseline=(--model lda --set htd)

windows() { emgctl fetch "$1" | emgctl segment --window 250ms "${@:2}" -o windows.h5; }
part() { emgctl select windows.h5 "$@"; }

# table TITLE GROUPS ROW...: each row is the mean ± standard error over its files' groups.
table() {
    for row in "${@:3}"; do emgctl select "$row".*.h5 -o "$row.h5"; done
    printf '\n%s\n' "$1"
    rows=("${@:3}")
    emgctl evaluate "${rows[@]/%/.h5}" --by "$2" --summary --metric accuracy,jitter,ece
}

wearers() {
    windows "$UCI" --step 50ms --steady
    emgctl crossval windows.h5 --by subject --folds "$FOLDS" "${baseline[@]}" -o baseline.all.h5
    emgctl crossval windows.h5 --by subject --folds "$FOLDS" -o auto.all.h5
    for model in baseline auto; do
        emgctl filter "$model.all.h5" --transitions sticky -o "$model-filtered.all.h5"
    done
    table "New wearers" subject baseline baseline-filtered auto auto-filtered
}

recentring() {
    windows "$UCI" --step 50ms --steady
    part --subject "$KNOWN" | emgctl train -o model.h5
    for s in $UNKNOWN; do
        part --subject "$s" --session 1 | emgctl finetune model.h5 --method recentre -o own.h5
        part --subject "$s" --session 2 | emgctl predict model.h5 -o "before.$s.h5"
        part --subject "$s" --session 2 | emgctl predict own.h5 -o "recentred.$s.h5"
    done
    table "A new wearer's second session, after the first without its labels" subject before recentred
}

fingers() {
    windows "$FINGERS" --step 125ms
    for s in $HANDS; do
        others=(--exclude-subject "$s") wearer=(--subject "$s" --class 1-6)
        part "${others[@]}" --class 1-6 --trial 1-4 | emgctl train -o model.h5
        part "${others[@]}" --class 1-6 --trial 6 | emgctl predict model.h5 -o "pooled.$s.h5"
        part "${wearer[@]}" --trial 2 -o val.h5
        part "${wearer[@]}" --trial 1 | emgctl finetune model.h5 --val val.h5 -o own.h5
        part "${wearer[@]}" --trial 3-6 | emgctl predict own.h5 -o "calibrated.$s.h5"
        for classes in 1-10 7-10; do
            part "${others[@]}" --class $classes --trial 1-4 | emgctl extend-classes model.h5 -o ten.h5
            part "${others[@]}" --trial 6 | emgctl predict ten.h5 -o "ten-from-$classes.$s.h5"
        done
    done
    table "Fingers, from two channels" run pooled calibrated ten-from-1-10 ten-from-7-10
}

# later_sessions SUBJECTS TRAIN TEST: a model of their own for each subject.
later_sessions() {
    for s in $1; do
        part --subject "$s" --session "$2" -o train.h5
        part --subject "$s" --session "$3" -o test.h5
        emgctl train train.h5 "${baseline[@]}" | emgctl predict - test.h5 -o "baseline.$s.h5"
        emgctl train train.h5 | emgctl predict - test.h5 -o "auto.$s.h5"
    done
}

days() {
    windows "$DAYS" --step 50ms
    later_sessions "$DAILY" 1-2 3-30
    table "Days 3 to 30, after two days of training" subject baseline auto
}

streams() {
    windows "$STREAMS" --step 50ms
    later_sessions "$STREAMED" 1 3
    for s in $STREAMED; do emgctl filter "auto.$s.h5" -o "auto-filtered.$s.h5"; done
    table "Continuous streams, from session 1 to 3" subject baseline auto auto-filtered
}

main() {
    for study in $STUDIES; do
        mkdir -p -- "$OUT/$study"
        (
            cd -- "$OUT/$study"
            "$study"
        )
    done
}

main </dev/null
