#!/usr/bin/env bash
# Labels, denoised volumes and shapes against their plain definitions.
set -euo pipefail
source .ci/scans.sh
python tools/check_shapes.py "$VOXTILE" "$SCRATCH" "${scans[@]}"
