#!/bin/bash
# `simplify` against GUDHI and an independent reducer of PHAT files.
set -euo pipefail
source .ci/scans.sh
TMPDIR=$SCRATCH python tools/check_simplify.py "$VOXTILE" "${scans[@]}"
