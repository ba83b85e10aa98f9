#!/usr/bin/env bash
# Links, invasions and thickness against their plain definitions, and a network in OpenPNM.
set -euo pipefail
source .ci/scans.sh
python tools/check_pores.py "$VOXTILE" "$SCRATCH" "${scans[@]}"
