#!/usr/bin/env bash
# Binning, blurs, Otsu's threshold and distances against SciPy and scikit-image.
set -euo pipefail
source .ci/scans.sh
python tools/check_prepare.py "$VOXTILE" "$SCRATCH" "${scans[@]}"
