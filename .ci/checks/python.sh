#!/usr/bin/env bash
# The wheel, in a fresh venv outside the checkout: its main job, its stubs, its tests and the example notebook.
set -euo pipefail
root=$PWD

pip install -q maturin
cargo clippy --locked --no-deps -p voxtile-python --features extension -- -D warnings
maturin build --release --quiet --manifest-path crates/python/Cargo.toml --out "$SCRATCH/wheels"

cd "$SCRATCH"
python -m venv fresh
fresh/bin/pip install -q wheels/voxtile-*-abi3-*.whl
"$root/tools/check_installed.sh" "$SCRATCH/fresh/bin/voxtile" "$VOXTILE"

fresh/bin/pip install -q dask distributed gudhi h5py ipykernel mypy nbclient netCDF4 pytest scipy tifffile xarray zarr
fresh/bin/mypy --strict --cache-dir mypy-cache -p voxtile
fresh/bin/python -m mypy.stubtest voxtile
fresh/bin/pytest -q -p no:cacheprovider --basetemp "$SCRATCH/pytest" "$root/crates/python/tests"
cp "$root/docs/example.ipynb" .
PATH="$SCRATCH/fresh/bin:$PATH" jupyter execute example.ipynb

pip install -q -r "$root/tools/requirements.txt"
python "$root/tools/check_switching.py" "$VOXTILE" "$SCRATCH" ${SHARED:+--dipha "$SHARED/formats/dipha"}
