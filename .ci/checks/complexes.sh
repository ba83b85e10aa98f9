#!/bin/bash
# `simplify` against GUDHI and an independent reducer of PHAT files.
set -euo pipefail
pip install -q numpy gudhi
scans=()
if [ -n "$SHARED" ]; then scans=("$SHARED"/scans/*.npy); fi
TMPDIR=$SCRATCH python tools/check_simplify.py "$VOXTILE" "${scans[@]}"
