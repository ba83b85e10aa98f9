#!/usr/bin/env bash
# The wheel, in a fresh venv outside the checkout: its main job, its stubs and its tests.
set -euo pipefail
root=$PWD

# Nothing here depends on optimisation, so the wheel reuses what `cargo test` has built.
pip install -q maturin
cargo clippy --locked --no-deps -p voxtile-python --features extension -- -D warnings
maturin build --quiet --manifest-path crates/python/Cargo.toml --out "$SCRATCH/wheels"

cd "$SCRATCH"
python -m venv fresh
fresh/bin/pip install -q wheels/voxtile-*-abi3-*.whl
"$root/tools/check_installed.sh" "$SCRATCH/fresh/bin/voxtile" "$VOXTILE"

fresh/bin/pip install -q gudhi h5py mypy pytest tifffile
fresh/bin/python -m mypy.stubtest voxtile
fresh/bin/pytest -q -p no:cacheprovider --basetemp "$SCRATCH/pytest" "$root/crates/python/tests"

pip install -q -r "$root/tools/requirements.txt"
python "$root/tools/check_switching.py" "$VOXTILE" "$SCRATCH" ${SHARED:+--dipha "$SHARED/formats/dipha"}
