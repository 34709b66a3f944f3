#!/usr/bin/env bash
# Writes a small artefact of every kind and a model of every family, from synthetic data, to a new
# folder. Run it once for each format version: the files are the record of what was released.
set -euo pipefail

mkdir "${1:?name the new folder}"
cd "$1"

small=synthetic:subjects=2:sessions=1:trials=2:classes=3:seconds=0.4:rate=200
emgctl fetch $small:channels=2 -o gestures.h5
emgctl fetch $small:channels=6 -o ring.h5
emgctl segment gestures.h5 --window 100ms --step 100ms -o windows.h5
emgctl features windows.h5 --set htd,wamp -o features.npz
emgctl fetch synthetic-wrist:subjects=1:trials=2:sweeps=1:speed=120:channels=2:rate=200 |
    emgctl select --session sweeps -o wrist.h5

# keep SIGNAL NAME OPTION...: a model, and what it makes of the signal that it was trained on.
decide() { emgctl predict "$1.$2.model.h5" "$1.h5" -o "$1.$2.predictions.npz"; }
keep() {
    emgctl preprocess "$1.h5" --highpass 10 | emgctl segment --window 100ms --step 100ms |
        emgctl train "${@:3}" -o "$1.$2.model.h5"
    decide "$1" "$2"
}

keep gestures auto
keep ring auto --set logcov,logwl,logmav
for model in lda mda qda logistic svm knn rf:trees=3 extra-trees:trees=3 mlp:width=4; do
    keep gestures "${model%%:*}" --model "$model" --set htd,wamp
done
for model in cnn:filters=4 csae:filters=4 fcae:width=8:latent=4 ecnn-a:filters=2:width=8; do
    keep gestures "${model%%:*}" --model "$model" --epochs 2
done
emgctl finetune gestures.cnn.model.h5 gestures.h5 --method closed-form -o gestures.adapted.model.h5
decide gestures adapted
for model in auto ridge mlp:width=4 cnn:filters=4:epochs=2; do
    keep wrist "${model%%:*}" --model "$model" --target flexion
done

emgctl crossval features.npz --by subject --model lda | emgctl filter |
    emgctl reject --threshold 0.2 --on-reject hold -o folds.h5
emgctl select folds.h5 --subject 1 --trial 1 -o trial.h5
emgctl stream trial.h5 --speed 0 >stream.jsonl
emgctl simulate hand trial.h5 -o hand.h5
emgctl simulate rover wrist.ridge.predictions.npz -o rover.h5
