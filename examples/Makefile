# An experiment: degrade every image, restore it, and score the result.
#
#   make -j2 -C examples BLUR=motion:15,30 NOISE=2%

TVIS ?= tvis
IMAGES ?= ../sample_images
NAMES ?= camera phantom text_chart
BLUR ?= disk:3
NOISE ?= 1%
OUT ?= out

.PHONY: all clean
.SECONDARY:
.DELETE_ON_ERROR:

all: $(NAMES:%=$(OUT)/%.score.txt)
	@cat $^

$(OUT)/%.degraded.png: $(IMAGES)/%.png
	$(TVIS) degrade $< -o $@ --blur $(BLUR) --noise-sigma $(NOISE)

$(OUT)/%.restored.png: $(OUT)/%.degraded.png
	$(TVIS) restore $< -o $@ --blur $(BLUR)

$(OUT)/%.score.txt: $(IMAGES)/%.png $(OUT)/%.restored.png $(OUT)/%.degraded.png
	$(TVIS) compare $< $(word 2,$^) --degraded $(word 3,$^) > $@

clean:
	rm -rf $(OUT)
