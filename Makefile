# `make` regenerates the study; `make test` checks the project. Both set up .venv first.
CORES ?= all
RUN = .venv/bin/tauchaos run --cores $(CORES) $(if $(VERBOSE),--verbose)
LOWEST_TESTS ?= tests/library tests/readers tests/models tests/study/test_paper_study.py
READY := .venv/ready
CONDA_READY := .conda/ready
MICROMAMBA ?= micromamba
export PATH := $(CURDIR)/.venv/bin:$(PATH):$(CURDIR)/.modflow/bin

.PHONY: study paper publish verify test test-cluster test-conda test-lowest bench graph setup pins

study: $(READY)
	@$(RUN) config/config.yaml

paper: $(READY)
	@$(RUN) config/paper.yaml

publish verify: $(READY)
	@$(RUN) config/paper.yaml $@

test: $(READY)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/pytest -n 2 --dist loadgroup

test-cluster: $(READY)
	bash tests/cluster/with-slurm.sh .venv/bin/pytest -n 2 -p no:cacheprovider -m cluster tests/cluster

# DOLFINx as its makers build it, from conda-forge.
test-conda: $(CONDA_READY)
	$(MICROMAMBA) run -p $(CURDIR)/.conda pytest -p no:cacheprovider -m "" -k "test_diffusion or groundwater-" \
		tests/models/test_diffusion.py tests/study/test_examples.py

$(CONDA_READY): envs/environment.yaml
	$(MICROMAMBA) create --quiet --yes -p $(CURDIR)/.conda -f envs/environment.yaml
	.conda/bin/python -m pip install --quiet pytest hypothesis
	.conda/bin/python -m pip install --quiet --no-deps -e .
	touch $@

.modflow/bin/mf6:
	$(MICROMAMBA) create --quiet --yes -p $(CURDIR)/.modflow --override-channels -c conda-forge modflow6

# The library's tests, the paper's study and a run on Slurm, on the oldest Python and the lowest versions that pyproject.toml allows.
test-lowest: $(READY)
	.venv/bin/uv venv --quiet --clear --python 3.11 .venv/lowest
	.venv/bin/uv --system-certs pip install --quiet --python .venv/lowest --resolution lowest-direct -e .
	.venv/bin/uv --system-certs pip install --quiet --python .venv/lowest pytest pytest-xdist hypothesis openpyxl gstools
	.venv/lowest/bin/pytest -n 2 --dist loadgroup $(LOWEST_TESTS)
	bash tests/cluster/with-slurm.sh .venv/lowest/bin/pytest -m cluster -k equals_a_local_run tests/cluster

graph: $(READY)
	.venv/bin/python docs/rule_graph.py

bench: $(READY)
	.venv/bin/uv pip install --quiet --python .venv/bin/python -c envs/requirements.txt -e ".[bench]"
	.venv/bin/python benchmarks/run.py $(ROWS)

setup: $(READY)

$(READY): envs/requirements.txt envs/setup.sh pyproject.toml
	bash envs/setup.sh
	touch $@

pins: $(READY)
	.venv/bin/uv pip compile pyproject.toml --extra dolfinx --extra test --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o envs/requirements.txt
