#!/bin/bash
# Files written by other libraries read the same, ours open in theirs, and the signed distance is SciPy's.
set -euo pipefail
TMPDIR=$SCRATCH python tools/check_formats.py "$VOXTILE" ${SHARED:+--shared "$SHARED"}
[[ -n $SHARED ]] || { echo "skipped: the collection of unusual files"; exit; }
for collection in files more-files; do
    TMPDIR=$SCRATCH python "$SHARED/tools/check_files.py" "$VOXTILE" "$SHARED/$collection"
done
