#!/usr/bin/env bash
# `voxtile submit` on a real one-node Slurm.
set -euo pipefail
[[ -n $SHARED ]] || { echo "skipped: submit on a real Slurm, since there is no script to start one with"; exit; }

if ! command -v slurmctld slurmd sbatch munged | wc -l | grep -qx 4; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge
fi
"$SHARED/tools/slurm-up.sh" "$SCRATCH/slurm"
trap '"$SHARED/tools/slurm-up.sh" "$SCRATCH/slurm" stop' EXIT
SLURM_CONF="$SCRATCH/slurm/slurm.conf" python tools/check_slurm.py "$VOXTILE" "$SCRATCH"
