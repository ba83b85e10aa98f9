#!/usr/bin/env bash
# Runs the `sh` blocks of docs/tutorial.md in an empty folder. Its `console` blocks need a cluster.
#
# check_tutorial.sh VOXTILE   (the absolute path of a file named voxtile; `python` needs pip)
set -euo pipefail
page=$(realpath "$(dirname "$0")/../docs/tutorial.md")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
PATH="$(dirname "$1"):$PATH"

sed -n '/^```sh$/,/^```$/{/^```/!p}' "$page" >tutorial.sh
bash -euo pipefail tutorial.sh >printed 2>&1 || { cat printed; exit 1; }
# The steps give the result of a single run, and the page's `submit` is a valid command.
voxtile -q run slices/ -o direct.parquet --min-persistence 500
cmp pairs.parquet direct.parquet
rm -r pairs.parquet work
grep -e --shards tutorial.sh | bash -e >log
sed -n 's/^\$ voxtile submit /voxtile submit --dry-run /p' "$page" | bash -e >scripts
grep -q sbatch scripts
for result in view.png diagram.png pores.png loop.png loop.vtp drainage.png nuclei.png; do test -s "$result"; done
# The page's `text` blocks are what its commands print.
if sed -n '/^```text$/,/^```$/{/^```/!p}' "$page" | grep -vxFf printed; then exit 1; fi
echo "ok: the tutorial"
