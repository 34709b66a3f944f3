#!/usr/bin/env bash
# Wrist angle from a forest, smoothed seven ways, then steering a rover with simulated operators
#
# After Feng et al., "Uncertainty-Aware Probabilistic Fusion Post-Processing for Continuous Wrist
# Motion Estimation in Myoelectric Control", Sensors 26(9), 2614.
#
#   DATASET    synthetic-wrist (the paper's protocol, simulated) or wrist-angle (real, one person)
#   SUBJECTS   how many synthetic subjects to score open loop (15)
#   OPERATORS  how many simulated operators drive, all with the first subject's arm (15)
#   OUT        the work folder (lgpr-out)
#   QUICK=1    a tiny synthetic run, to see that everything works
set -euo pipefail

dataset=${DATASET:-synthetic-wrist}
subjects=${SUBJECTS:-15}
operators=${OPERATORS:-15}
out=${OUT:-lgpr-out}/$dataset
trees=100
size=""
conditions=(on-site remote)
if [ "${QUICK:-0}" = 1 ]; then
    dataset=synthetic-wrist subjects=1 operators=2 trees=10 out=${OUT:-lgpr-out}/quick
    size=:channels=3:sweeps=1:speed=40:hold=1 conditions=(remote)
fi

# Train on slow sweeps and test on steps. The operators' EMG is generated afresh.
synthetic_wrist() {
    emgctl fetch "synthetic-wrist:subjects=$subjects$size" |
        emgctl preprocess --bandpass 15-480 --notch 50 |
        emgctl segment --window 250ms --step 50ms -o windows.h5
    emgctl select windows.h5 --session sweeps -o train.h5
    emgctl select windows.h5 --session steps -o test.h5
    emg=(--generator synthetic-wrist:subject=1)
    unit=subject
    [ "$subjects" -gt 1 ] || unit=trial
}

# Hold out trial 2 of every movement with flexion or extension. It also gives the operators' EMG.
# At 460 Hz there is nothing above the paper's band to remove.
wrist_angle() {
    emgctl fetch wrist-angle |
        emgctl select --session FLX,EXT,FLXEXT,FLXEXTPRO,FLXEXTSUP,FLXEXTPROSUP |
        emgctl preprocess --highpass 15 --notch 50 |
        emgctl segment --window 250ms --step 50ms -o windows.h5
    emgctl select windows.h5 --exclude-trial 2 -o train.h5
    emgctl select windows.h5 --trial 2 -o test.h5
    emg=(test.h5)
    unit=session
    subjects=1
}

# predict_with NAME OPTION...: a model for each subject, and all their predictions in NAME.h5.
predict_with() {
    name=$1 subject=1 parts=()
    shift
    while [ "$subject" -le "$subjects" ]; do
        emgctl select train.h5 --subject "$subject" |
            emgctl train -q --target flexion "$@" -o "subjects/$name-model-$subject.h5"
        emgctl select test.h5 --subject "$subject" |
            emgctl predict "subjects/$name-model-$subject.h5" -o "subjects/$name-$subject.h5"
        parts+=("subjects/$name-$subject.h5")
        subject=$((subject + 1))
    done
    emgctl select "${parts[@]}" -o "$name.h5"
}

open_loop() {
    predict_with forest --model "rf:trees=$trees:depth=15" --set wl,wamp,fent
    for method in average ema median savgol wavelet lgpr kalman; do
        emgctl filter forest.h5 --method "$method" -o "$method.h5"
    done
    predict_with extra-trees --model "extra-trees:trees=$trees" --set logwl,logcov \
        --context 100ms,300ms,1s
    emgctl filter extra-trees.h5 --method kalman -o extra-trees+kalman.h5

    printf '\nOpen loop on %s: the seven of the paper, then three beyond it\n\n' "$dataset"
    emgctl evaluate forest.h5 average.h5 ema.h5 median.h5 savgol.h5 wavelet.h5 lgpr.h5 \
        kalman.h5 extra-trees.h5 extra-trees+kalman.h5 --metric rmse,hit_rate,smoothness,lag_ms
    echo
    emgctl compare forest.h5 ema.h5 lgpr.h5 --by "$unit" --metric rmse,hit_rate,smoothness
}

closed_loop() {
    mkdir -p "$1"
    for method in none ema lgpr; do
        emgctl simulate rover "${emg[@]}" --decoder subjects/forest-model-1.h5 --filter "$method" \
            --delay "$1" --operators "$operators" -o "$1/$method.h5" >/dev/null
    done
    printf '\nClosed loop, %s, with %s simulated operators\n\n' "$1" "$operators"
    emgctl evaluate "$1/none.h5" "$1/ema.h5" "$1/lgpr.h5" --metric finished
    echo
    emgctl compare "$1/none.h5" "$1/ema.h5" "$1/lgpr.h5" --by subject \
        --metric completion_time,smoothness,tracking_error
}

main() {
    case $dataset in
        synthetic-wrist | wrist-angle) ;;
        *) echo "lgpr: DATASET is synthetic-wrist or wrist-angle, not '$dataset'" >&2 && exit 2 ;;
    esac
    mkdir -p -- "$out/subjects"
    cd -- "$out"
    if [ "$dataset" = wrist-angle ]; then wrist_angle; else synthetic_wrist; fi
    open_loop
    for condition in "${conditions[@]}"; do
        closed_loop "$condition"
    done
}

main </dev/null
