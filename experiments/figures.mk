# The figures and the ablation. Apart from the ablation's table they use one image, FIGURE.

USUAL_FIGURE := sample_data/slices/brain_axial.npy
FIGURE ?= $(USUAL_FIGURE)

ONE := $(RESULTS)/work/one-$(call key,"$(FIGURE)")
OTHER_IMAGE := $(if $(filter-out $(USUAL_FIGURE),$(FIGURE)),-$(notdir $(ONE)))
FIGURES := $(RESULTS)/figures$(OTHER_IMAGE)$(if $(filter-out 20,$(PSNR)),-psnr$(PSNR))

# The images, as flags of `recon`. Any other is the method of that name, with its best λ.
image.zero-filled  := --method zero-filled
image.fast-solver  := --solver fast
image.paper-solver := --solver paper

# What each figure shows, as CASE/IMAGE, and how.
shown.masks      := $(addsuffix /zero-filled,$(cases.table1) $(cases.table2) random10)
shown.comparison := $(addprefix tsp12-psnr$(PSNR)/,tv2 hs tgv2 corosa hcorosa $(EXTENSIONS))
shown.profile    := $(addprefix spiral20-psnr$(PSNR)/,zero-filled hs corosa hcorosa)
shown.weights    := $(addprefix spiral20-psnr$(PSNR)/,hs hcorosa)
shown.solvers    := $(foreach case,$(cases.ablation),$(case)/fast-solver $(case)/paper-solver)
how.masks        := --show images $(shown.masks:%/zero-filled=--mask $(ONE)/%/mask.npy)
how.comparison   := --show images,zoom,errors
how.profile      := --show zoom,profile
how.weights      := --show images,weights

NAMES := masks comparison profile weights
DRAWN := $(NAMES:%=$(FIGURES)/%.png) $(NAMES:%=$(FIGURES)/%.pdf)
# $(call images,NAME) are the files that it shows.
images = $(shown.$(1):%=$(ONE)/%.npy)

.PHONY: figures ablation

figures: $(DRAWN) ## The paper's kinds of figure, in results/figures/ (FIGURE, PSNR)

ablation: $(FIGURES)/solvers.md $(call formats,ablation) ## No pyramid, no cycles, and the paper's solver (use -j2)

$(CASES:%=$(ONE)/%/kspace.npy): $(ONE)/%/kspace.npy: $(NUMERICS) | $(RUN_ENV)
	@mkdir -p $(@D)
	$(HCOROSA) simulate "$(FIGURE)" $(case.$*) --kspace $@ --mask $(@D)/mask.npy

$(sort $(foreach name,$(NAMES) solvers,$(call images,$(name)))): %.npy: $$(@D)/kspace.npy
	$(HCOROSA) recon --kspace $< --mask $(@D)/mask.npy -o $@ $(or $(image.$(*F)),--method $(*F) --lambda best --reference "$(FIGURE)")

$(DRAWN): $$(call images,$$(basename $$(@F)))
	@mkdir -p $(@D)
	$(HCOROSA) score "$(FIGURE)" $^ --figure $@ $(how.$(basename $(@F)))

$(FIGURES)/solvers.md: $(call images,solvers)
	@mkdir -p $(@D)
	$(HCOROSA) score "$(FIGURE)" $^ --format markdown > $@
