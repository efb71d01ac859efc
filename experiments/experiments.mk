# The paper's experiments. docs/reproduction.md describes the variables and the results.

IMAGES ?= sample_data/slices
PSNR ?= 20
RESULTS ?= results
FIGURE ?= sample_data/slices/brain_axial.npy
PNP_LAMBDA ?= best
EXTENSIONS ?= oriented

checksum = $(firstword $(shell $(1) | cksum))
# File names and contents, so that an added, removed or changed file is noticed.
contents = $(call checksum,find -L "$(1)" -type f -exec cksum {} + | sort)

# Other images or another noise level get folders of their own.
ifneq ($(IMAGES:/=),sample_data/slices)
SET := /$(shell basename "$(IMAGES)" | tr -c 'A-Za-z0-9_\n' _)-$(call checksum,cd "$(IMAGES)" && pwd -P)
endif
OUT := $(RESULTS)$(SET)$(if $(filter-out 20,$(PSNR)),/psnr$(PSNR))
WORK := $(RESULTS)$(SET)/work

# A case is named PATTERN, DENSITY in percent, and noise.
case_1 := spiral10-psnr$(PSNR) spiral20-psnr$(PSNR)
case_2 := tsp12-psnr$(PSNR) radial10-psnr$(PSNR)
case_3 := random10 random20
case_4 := random10-noisy random20-noisy
CASES := $(case_1) $(case_2) $(case_3) $(case_4)
# The noise of table 4 is 15/255 in each part, so σ = √2 · 15/255.
simulation = $(shell echo $(1) | sed -E 's/^([a-z]+)([0-9]+)/--pattern \1 --density \2%/; s/-psnr/ --psnr /; s/-noisy/ --sigma 0.083189/')

# A row is a method, or METHOD+VARIANT. After an @, a checksum keeps denoisers apart.
PNP := $(if $(DENOISER),pnp+$(PNP_LAMBDA)@$(call checksum,cat "$(DENOISER)"))
rows_1 := hcorosa hcorosa+auto corosa tgv2 tv2 hs $(EXTENSIONS)
rows_2 := $(rows_1)
rows_3 := hcorosa hcorosa+auto corosa $(PNP) $(EXTENSIONS)
rows_4 := $(rows_3)
BEST := --lambda best --reference "$(IMAGES)"
flags_hcorosa+auto := --lambda auto
flags_hcorosa+flat := $(BEST) --levels 0
flags_hcorosa+once := $(BEST) --cycles 0
flags_$(PNP) := --denoiser "$(DENOISER)" $(if $(filter best,$(PNP_LAMBDA)),$(BEST),--lambda $(PNP_LAMBDA))

# Under make -j the rules share the cores; otherwise each command uses them all.
JOBS = $(if $(findstring -j,$(MAKEFLAGS)),--jobs 1)
NUMERICS := $(wildcard $(addprefix hcorosa_cli/,$(addsuffix /*.py,acquisition methods reconstruction simulation solver)))
TABULATE := $(BIN)/python -m experiments.tables
IMAGE_STAMP := $(WORK)/images-$(call contents,$(IMAGES)).stamp
OUTSIDE := $(WORK)/external-$(if $(EXTERNAL),$(call contents,$(EXTERNAL)),none)
ROW_STAMP := $(OUT)/.rows-$(call checksum,echo $(PNP) $(OUTSIDE) $(EXTENSIONS))

empty :=
comma := ,
scores = $(foreach case,$(1),$(foreach row,$(2),$(WORK)/$(case)/$(row).json))
formats = $(addprefix $(1),.csv .md .tex)
tabulate = $(TABULATE) $(1) "$(IMAGES)" $(WORK) $(OUTSIDE) $(subst $(empty) $(empty),$(comma),$(2)) $(3)

# Naming a file under `keep` stops make from deleting it as an intermediate.
.PHONY: keep tables cases ablation figures

tables: $(foreach n,1 2 3 4,$(call formats,$(OUT)/table$(n))) ## The paper's four tables, in results/ (use -j2; IMAGES, PSNR, DENOISER, EXTERNAL)

cases: $(CASES:%=$(WORK)/%/measured.txt) ## Only the tables' k-space and masks, for an outside method
	@echo "The cases are in $(WORK)/CASE/measured/"

$(IMAGE_STAMP) $(ROW_STAMP):
	@mkdir -p $(@D) && rm -f $(@D)/$(firstword $(subst -, ,$(@F)))-* && touch $@

# recon skips what is done with the same inputs and options, but can't see a change of code.
$(WORK)/code.stamp: $(NUMERICS) experiments/experiments.mk
	@rm -rf $(CASES:%=$(WORK)/%) $(wildcard $(WORK)/*-psnr*) && mkdir -p $(@D) && touch $@

$(WORK)/%/measured.txt: $(IMAGE_STAMP) $(WORK)/code.stamp | $(RUN_ENV)
	@rm -rf $(@D)/measured && mkdir -p $(@D)
	$(HCOROSA) simulate "$(IMAGES)" $(call simulation,$*) -o $(@D)/measured > $@.new
	@mv $@.new $@

define row_rule
$(WORK)/%/$(1).json: $(WORK)/%/measured.txt
	$(HCOROSA) recon --kspace $$(@D)/measured -o $$(@D)/$(1)/ --method $(firstword $(subst +, ,$(1))) $(or $(flags_$(1)),$(BEST)) $$(JOBS) > $$(@D)/$(1).txt
	@# Drop the results of images that have left the folder.
	@find $$(@D)/$(1) -name '*.npy' | grep -vxFf $$(@D)/$(1).txt | while IFS= read -r stale; do rm "$$$$stale"; done
	$(HCOROSA) score "$(IMAGES)" $$(@D)/$(1) --format json > $$@.new
	@mv $$@.new $$@
endef
$(foreach row,$(sort $(rows_1) $(rows_3) hcorosa+flat hcorosa+once),$(eval $(call row_rule,$(row))))

$(OUTSIDE)/scored.stamp: $(IMAGE_STAMP) | $(RUN_ENV)
	@rm -rf $(@D) && mkdir -p $(@D)
ifdef EXTERNAL
	@ls -d "$(EXTERNAL)"/*/*/ > /dev/null || { echo "EXTERNAL needs folders METHOD/CASE/" >&2; exit 1; }
	for folder in "$(EXTERNAL)"/*/*/; do \
	    method=$$(basename "$$(dirname "$$folder")"); name=$$(basename "$$folder"); \
	    echo "$$name" | grep -qxE '(spiral[12]0|tsp12|radial10)-psnr.+|random[12]0(-noisy)?' \
	        || { echo "$$folder is none of the cases: $(CASES)" >&2; exit 1; }; \
	    mkdir -p "$(@D)/$$method" && \
	    $(HCOROSA) score "$(IMAGES)" "$$folder" --format json > "$(@D)/$$method/$$name.json" || exit 1; \
	done
endif
	@touch $@

# A pattern rule with three targets makes them all in one run, in every version of make.
define table_rule
$(call formats,$(OUT)/$(1)%$(2)): $(call scores,$(3),$(4)) $(OUTSIDE)/scored.stamp $(ROW_STAMP) experiments/tables.py
	$(call tabulate,$$(basename $$@),$(3),$(4))
keep: $(call scores,$(3),$(4))
endef
$(foreach n,1 2 3 4,$(eval $(call table_rule,tab,e$(n),$(case_$(n)),$(rows_$(n)))))

ABLATED := spiral10-psnr$(PSNR) radial10-psnr$(PSNR)
$(eval $(call table_rule,abl,tion,$(ABLATED),hcorosa hcorosa+flat hcorosa+once))

# The rest uses one image, FIGURE.
ONE := $(RESULTS)/work/one-$(call checksum,cat "$(FIGURE)")
FIGURES := $(RESULTS)/figures$(if $(filter-out sample_data/slices/brain_axial.npy,$(FIGURE)),-$(notdir $(ONE)))$(if $(filter-out 20,$(PSNR)),-psnr$(PSNR))

ablation: $(call formats,$(OUT)/ablation) $(FIGURES)/solvers.md ## No pyramid, no cycles, and the paper's solver (7 minutes with -j2)

$(ONE)/%/kspace.npy: $(NUMERICS) | $(RUN_ENV)
	@mkdir -p $(@D)
	$(HCOROSA) simulate "$(FIGURE)" $(call simulation,$*) --kspace $@ --mask $(@D)/mask.npy

define image_rule
$(ONE)/%/$(1).npy: $(ONE)/%/kspace.npy
	$(HCOROSA) recon --kspace $$< --mask $$(@D)/mask.npy -o $$@ $(2)
endef
SHOWN := tv2 hs tgv2 corosa hcorosa $(EXTENSIONS)
$(foreach m,$(SHOWN),$(eval $(call image_rule,$(m),--method $(m) --lambda best --reference "$(FIGURE)")))
$(eval $(call image_rule,zero-filled,--method zero-filled))
$(foreach s,fast paper,$(eval $(call image_rule,$(s)-solver,--solver $(s))))
.PRECIOUS: $(ONE)/%/kspace.npy

figure = mkdir -p $(@D) && $(HCOROSA) score "$(FIGURE)" $^ --figure $@
images = $(foreach m,$(2),$(ONE)/$(1)/$(m).npy)

figures: $(foreach f,masks comparison profile weights,$(FIGURES)/$(f).png $(FIGURES)/$(f).pdf) ## The paper's kinds of figure, in results/figures/ (FIGURE, PSNR)

both = $(FIGURES)/$(1).png $(FIGURES)/$(1).pdf
$(call both,masks): $(foreach case,$(case_1) $(case_2) random10,$(call images,$(case),zero-filled))
	$(figure) --show images $(foreach image,$^,--mask $(dir $(image))mask.npy)
$(call both,comparison): $(call images,tsp12-psnr$(PSNR),$(SHOWN))
	$(figure) --show images,zoom,errors
$(call both,profile): $(call images,spiral20-psnr$(PSNR),zero-filled hs corosa hcorosa)
	$(figure) --show zoom,profile
$(call both,weights): $(call images,spiral20-psnr$(PSNR),hs hcorosa)
	$(figure) --show images,weights

$(FIGURES)/solvers.md: $(foreach case,$(ABLATED),$(call images,$(case),fast-solver paper-solver))
	mkdir -p $(@D) && $(HCOROSA) score "$(FIGURE)" $^ --format markdown > $@
