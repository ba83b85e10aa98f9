#!/usr/bin/env bash
# Runs an installed voxtile in an empty folder with an empty environment, and compares it with a reference.
#
# check_installed.sh INSTALLED REFERENCE   (absolute paths)
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

env -i "$1" -q synth ct --shape 40,70,70 -o scan.npy
env -i "$1" -q run scan.npy -o installed.csv
"$2" -q run scan.npy -o reference.csv
cmp installed.csv reference.csv
env -i "$1" -q plot installed.csv -o diagram.png
env -i "$1" man >voxtile.1
grep -q '^.SH "VOXTILE RUN"' voxtile.1
env -i "$1" completions bash >completions.bash
bash -ec 'source completions.bash; complete -p voxtile >/dev/null'
echo "ok: $1"
