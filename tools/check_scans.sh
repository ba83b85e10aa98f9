#!/usr/bin/env bash
# Has the oracle check voxtile's rows on each scan: both constructions, both directions.
#
#   check_scans.sh VOXTILE SCAN.npy...
set -euo pipefail
voxtile=$1 oracle=$(dirname "$0")/oracle.py
shift
(($#)) || { echo "give at least one scan" >&2; exit 2; }
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for scan in "$@"; do
    for construction in t v; do
        for direction in "" --superlevel; do
            printf '%s %s %s: ' "$(basename "$scan")" "$construction" "${direction:-sublevel}"
            "$voxtile" run "$scan" -o "$scratch/pairs.npy" --force --quiet --construction "$construction" $direction
            python "$oracle" "$scan" "$scratch/pairs.npy" --construction "$construction" $direction
        done
    done
done
