#!/usr/bin/env bash
# Other programs put the voxels of our outputs where they were in the scan.
set -euo pipefail
python tools/check_places.py "$VOXTILE" "$SCRATCH"
