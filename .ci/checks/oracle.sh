#!/usr/bin/env bash
# Pairs and locations against Perseus, Cubical Ripser and GUDHI.
set -euo pipefail

python tools/benchmark.py --voxtile "$VOXTILE" --synthetic 40 --repeat 1 --scratch "$SCRATCH"
python tools/benchmark.py --voxtile "$VOXTILE" --synthetic 24 --repeat 1 --scratch "$SCRATCH" --periodic z,y,x --peers perseus gudhi
python tools/check_smoothing.py "$VOXTILE" "$SCRATCH"
source .ci/scans.sh
# The peers are slow, so they get one whole volume, of floats.
whole=${scans[0]}
[[ ! -f $SHARED/scans/cryo_et.npy ]] || whole=$SHARED/scans/cryo_et.npy
tools/check_scans.sh "$VOXTILE" "$whole"
python tools/check_periodic.py "$VOXTILE" "$SCRATCH" "${scans[@]}"
