#!/usr/bin/env bash
# Peak memory stays within the least budget that voxtile names, on volumes that leave much over.
set -euo pipefail
python tools/scaling.py contrived --edge 200 --voxtile "$VOXTILE" --scratch "$SCRATCH"
