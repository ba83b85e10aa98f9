#!/usr/bin/env bash
# Pairs and locations against Cubical Ripser and GUDHI.
set -euo pipefail

python tools/benchmark.py --voxtile "$VOXTILE" --synthetic 40 --repeat 1 --scratch "$SCRATCH"
python tools/check_smoothing.py "$VOXTILE" "$SCRATCH"
if [[ -n $SHARED ]]; then
    tools/check_scans.sh "$VOXTILE" "$SHARED/tools/oracle.py" "$SHARED/scans/cryo_et.npy"
fi
