# A burst: blur some frames alike, decide on the first, apply that plan to the folder, and score it.
#
#   make -j2 -C examples BLUR=motion:15,30 NOISE=2%

TVIS ?= tvis
IMAGE ?= ../sample_images/camera.png
FRAMES ?= 1 2 3
BLUR ?= disk:3
NOISE ?= 1%
OUT ?= out

BURST := $(FRAMES:%=$(OUT)/burst/%.png)

.PHONY: all clean
.SECONDARY:
.DELETE_ON_ERROR:

all: $(FRAMES:%=$(OUT)/%.score.txt)
	@cat $^

$(OUT)/burst/%.png: $(IMAGE)
	$(TVIS) degrade $< -o $@ --blur $(BLUR) --noise-sigma $(NOISE) --seed $*

$(OUT)/plan.json: $(firstword $(BURST))
	$(TVIS) estimate $< --save-plan $@

$(OUT)/sharp.done: $(OUT)/plan.json $(BURST)
	$(TVIS) restore $(OUT)/burst -o $(OUT)/sharp/ --plan $<
	touch $@

$(OUT)/%.score.txt: $(OUT)/sharp.done
	$(TVIS) compare $(IMAGE) $(OUT)/sharp/$*.png --degraded $(OUT)/burst/$*.png > $@

clean:
	rm -rf $(OUT)
