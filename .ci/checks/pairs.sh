#!/bin/bash
# Other programs read our pairs files, we read theirs, and NumPy agrees with summary, betti and filter.
set -euo pipefail
pip install -q numpy pandas pyarrow gudhi
python tools/check_pairs.py "$VOXTILE" "$SCRATCH" ${SHARED:+--dipha "$SHARED/formats/dipha"}
