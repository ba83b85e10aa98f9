#!/usr/bin/env bash
# The collected reports of faults. python.sh has those that need the wheel.
set -euo pipefail
[[ -n $SHARED ]] || { echo "skipped: the collected reports of faults"; exit; }
for list in meaning nights growth; do
    TMPDIR=$SCRATCH python "$SHARED/tools/check_faults.py" "$VOXTILE" "$SHARED/faults/$list.py"
done
