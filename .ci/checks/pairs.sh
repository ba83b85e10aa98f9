#!/bin/bash
# Other programs read our pairs files, we read theirs, and NumPy agrees with summary, betti and filter.
# GUDHI agrees with vectorize.
set -euo pipefail
python tools/check_pairs.py "$VOXTILE" "$SCRATCH" ${SHARED:+--dipha "$SHARED/formats/dipha"}
source .ci/scans.sh
python tools/check_vectors.py "$VOXTILE" "$SCRATCH" "${scans[@]}"
