# `make` regenerates the study; `make test` checks the project. Both set up .venv first.
CORES ?= all
RUN = .venv/bin/tauchaos run --cores $(CORES) $(if $(VERBOSE),--verbose)
LOWEST_TESTS ?= tests/library tests/readers tests/models tests/study/test_paper_study.py
READY := .venv/ready
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: study paper publish verify test test-cluster test-lowest bench graph setup pins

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
	bash tests/cluster/with-slurm.sh .venv/bin/pytest -m cluster

# The library's tests and a study, on the oldest Python and the lowest versions that pyproject.toml allows.
test-lowest: $(READY)
	.venv/bin/uv venv --quiet --clear --python 3.11 .venv/lowest
	.venv/bin/uv --system-certs pip install --quiet --python .venv/lowest --resolution lowest-direct -e .
	.venv/bin/uv --system-certs pip install --quiet --python .venv/lowest pytest pytest-xdist hypothesis openpyxl gstools
	.venv/lowest/bin/pytest -n 2 --dist loadgroup $(LOWEST_TESTS)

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
