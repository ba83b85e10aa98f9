#!/bin/bash
# GUDHI agrees with distance, and other programs read counted results.
set -euo pipefail
source .ci/scans.sh
python tools/check_distances.py "$VOXTILE" "$SCRATCH" "${scans[@]}"
