# A leave-one-subject-out study for GNU Make, with a job for each subject and seed
#
#   emgctl recipe makefile > Makefile
#   make -j 8 DATASET=uci-gestures        on this machine
#   make -j 100 SLURM=1                   each fold through srun
#
# DATASET is a name for `emgctl fetch`, or your own recording. QUICK=1 is a tiny synthetic run.
# THREADS and MEMORY_MB are for each fold. The study ends in OUT/table.txt and OUT/report.html.

OUT ?= makefile-out
DATASET ?= synthetic
MODEL ?= auto
SEEDS ?= 0 1 2
THREADS ?= 1
MEMORY_MB ?= 4000
ifeq ($(QUICK),1)
  override OUT := $(OUT)/quick
  override DATASET := synthetic:subjects=2:sessions=1:trials=2:classes=3:seconds=1:rate=200
  override MODEL := lda
endif
export DATASET MODEL

SHELL := bash
.SHELLFLAGS := -euo pipefail -c
ifeq ($(SLURM),1)
  $(OUT)/fold%.h5: private SHELL := srun
  $(OUT)/fold%.h5: private .SHELLFLAGS := -n1 -c$(THREADS) --mem=$(MEMORY_MB) bash $(.SHELLFLAGS)
endif
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: study always

study: $(OUT)/table.txt
	@cat $<

# Rewritten only when a setting changes, so that no stale result is reused.
remember = @mkdir -p $(@D); echo "$(1)" | cmp -s - $@ || echo "$(1)" > $@
$(OUT)/dataset.txt: always
	$(call remember,$$DATASET)
$(OUT)/model.txt: always
	$(call remember,$$MODEL)
$(OUT)/seeds.txt: always
	$(call remember,$(SEEDS))

$(OUT)/windows.h5: $(OUT)/dataset.txt $(wildcard $(DATASET))
	emgctl $(if $(wildcard $(DATASET)),select,fetch) "$$DATASET" \
	  | emgctl segment --window 200ms --step 50ms -o $@

$(OUT)/subjects.txt: $(OUT)/windows.h5
	emgctl info --json $< | sed 's/.*"subjects": \[\([^]]*\)\].*/\1/; s/"//g' | tr , '\n' > $@

# Fold N leaves out the subject on line N, whose name need not suit a file or a shell.
$(OUT)/folds.mk: $(OUT)/subjects.txt
	awk '{ print "FOLDS += " NR }' $< > $@
-include $(OUT)/folds.mk

# The stem is FOLD-SEED.
$(OUT)/fold%.h5: $(OUT)/windows.h5 $(OUT)/subjects.txt $(OUT)/model.txt
	subject=$$(sed -n '$(firstword $(subst -, ,$*))p' $(OUT)/subjects.txt); \
	emgctl select $< --exclude-subject "$$subject" \
	  | emgctl train --model "$$MODEL" --seed $(lastword $(subst -, ,$*)) --threads $(THREADS) \
	    -o $(OUT)/model$*.h5; \
	emgctl select $< --subject "$$subject" \
	  | emgctl predict $(OUT)/model$*.h5 --threads $(THREADS) | emgctl filter -o $@

$(OUT)/seed%.h5: $(OUT)/folds.mk $(foreach fold,$(FOLDS),$(OUT)/fold$(fold)-%.h5)
	emgctl select $(filter %.h5,$^) -o $@

$(OUT)/table.txt: $(SEEDS:%=$(OUT)/seed%.h5) $(OUT)/seeds.txt
	emgctl evaluate $(filter %.h5,$^) --by subject --metric accuracy,f1_macro,jitter,latency_ms \
	  --report $(OUT)/report.html -o $@
