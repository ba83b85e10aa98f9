#!/usr/bin/env bash
# Labels, denoised volumes and shapes against their plain definitions.
set -euo pipefail
pip install -q scipy pandas pyarrow polars duckdb fastparquet vtk
source .ci/scans.sh
python tools/check_shapes.py "$VOXTILE" "$SCRATCH" "${scans[@]}"
