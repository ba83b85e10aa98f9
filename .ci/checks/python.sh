#!/usr/bin/env bash
# The wheel, in a fresh venv outside the checkout: its main job, its stubs, its tests and the example notebook.
set -euo pipefail
root=$PWD

maturin build --release --quiet --manifest-path crates/python/Cargo.toml --out "$SCRATCH/wheels"

cd "$SCRATCH"
python -m venv fresh
fresh/bin/pip install -q wheels/voxtile-*-abi3-*.whl
"$root/tools/check_installed.sh" "$SCRATCH/fresh/bin/voxtile" "$VOXTILE"

# From here on it sees the packages of the other checks too.
packages='import sysconfig; print(sysconfig.get_path("purelib"))'
python -c "$packages" >"$(fresh/bin/python -c "$packages")/checks.pth"
fresh/bin/pip install -q dask distributed ipykernel nbclient pytest xarray
fresh/bin/python -m mypy --strict --cache-dir mypy-cache -p voxtile
fresh/bin/python -m mypy.stubtest voxtile
fresh/bin/python -m pytest -q -p no:cacheprovider --basetemp "$SCRATCH/pytest" "$root/crates/python/tests"
[[ -z $SHARED ]] || TMPDIR=$SCRATCH fresh/bin/python "$SHARED/tools/check_faults.py" "$VOXTILE" "$SHARED/faults/library.py"
cp "$root/docs/example.ipynb" .
PATH="$SCRATCH/fresh/bin:$PATH" jupyter execute example.ipynb

python "$root/tools/check_switching.py" "$VOXTILE" "$SCRATCH" ${SHARED:+--dipha "$SHARED/formats/dipha"}
