PYTHON ?= python3
BIN := .venv/bin
UV := .uv/bin/uv

.PHONY: install demo test lint lowest benchmark-tools

install: .venv/installed

$(UV):
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet uv==0.13.15

.venv/installed: pyproject.toml uv.lock | $(UV)
	$(UV) sync --locked --all-extras --python .uv/bin/python
	touch $@

demo: install
	$(BIN)/undercount demo

test: install
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

# The demo, the commands, the readers and each extra, with every direct dependency at its lower bound.
lowest: | $(UV)
	$(UV) venv --clear --python .uv/bin/python .lowest
	$(UV) pip compile --quiet --python .lowest --resolution lowest-direct --all-extras \
		pyproject.toml --output-file .lowest/versions.txt
	$(UV) pip install --python .lowest --requirement .lowest/versions.txt --editable . \
		hypothesis openpyxl psutil pytest pytest-xdist
	.lowest/bin/pytest tests/cli/test_main.py tests/readers tests/study/lists/test_database.py \
		tests/flows/test_cluster.py tests/flows/test_runtime.py

benchmark-tools: install
	$(UV) sync --locked --all-extras --group benchmark --python .uv/bin/python
