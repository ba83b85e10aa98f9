#!/usr/bin/env bash
# Volumes on a real S3 server, with keys and without, and behind HTTPS.
set -euo pipefail
micromamba create -q -y -p "$SCRATCH/seaweed" -c conda-forge seaweedfs >/dev/null
command -v openssl >/dev/null || apt-get install -y -qq openssl
TMPDIR=$SCRATCH python tools/check_stores.py "$VOXTILE" "$SCRATCH/seaweed/bin/weed" ${SHARED:+"$SHARED/scans/nuclei.npy"}
