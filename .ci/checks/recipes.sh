#!/usr/bin/env bash
# The Snakemake and PBS recipes, taken from docs/clusters.md as they stand.
set -euo pipefail
page=$PWD/docs/clusters.md
cd "$SCRATCH"

# Prints the first block of code under a heading.
recipe() {
    awk -v heading="## $1" '$0 == heading { found = 1 } found && /^```/ { if (inside++) exit; next } inside' "$page"
}
fail() { echo "FAILED: $1"; cat log; exit 1; }
expect_result() {
    "$VOXTILE" -q run scan.npy -o direct.parquet --force
    cmp pairs.parquet direct.parquet || fail "$1"
    echo "ok: $1"
}

if ! command -v snakemake >/dev/null; then
    python -m venv venv
    venv/bin/pip install -q --disable-pip-version-check snakemake
fi
mkdir bin snakemake pbs
export PATH="$SCRATCH/bin:$PATH:$SCRATCH/venv/bin" XDG_CACHE_HOME="$SCRATCH/cache"
# Notes each call. A file fail-K makes step K fail, and fail-K-once does so once.
cat >bin/voxtile <<'END'
#!/bin/bash
echo "$*" >>calls
if [[ -e fail-$3 ]] || rm "fail-$3-once" 2>/dev/null; then exit 75; fi
exec "$VOXTILE" "$@"
END
# Runs a job, or each task of an array, at once.
cat >bin/qsub <<'END'
#!/bin/bash
set -e
echo "$*" >>requests
script=$(cat) here=$PWD last=0
[[ $* =~ -J\ 0-([0-9]+) ]] && last=${BASH_REMATCH[1]}
cd /
for index in $(seq 0 "$last"); do PBS_O_WORKDIR=$here PBS_ARRAY_INDEX=$index bash -c "$script" >&2; done
echo '7[].server'
END
chmod +x bin/*

cd snakemake
recipe Snakemake >Snakefile
make_pairs() { snakemake --cores 2 "$@" >log 2>&1; }
"$VOXTILE" -q synth ct --shape 140,140,40 -o scan.npy
touch fail-0-once
make_pairs || fail "the recipe runs without a target"
expect_result "the recipe runs without a target, and retries a part"
grep -q '^step .*--threads 2 --memory 3686M' calls || fail "a part keeps to its cores and memory"
[[ $(du -sk work | cut -f1) -lt 100 ]] || fail "no work is left"

rm calls
make_pairs && [[ ! -e calls ]] || fail "a second call does nothing"

"$VOXTILE" -q synth smooth --shape 140,140,40 -o scan.npy --force
make_pairs || fail "a new scan is computed"
expect_result "a new scan is computed"

rm -r pairs.parquet work
touch fail-2
make_pairs && fail "a failed step is reported"
compgen -G 'work/*.pairs' >/dev/null || fail "a failed step keeps the work"
rm -r fail-2 work
make_pairs || fail "no flag outlives the work"
expect_result "no flag outlives the work"

stage="segment --min-persistence 900"
"$VOXTILE" -q $stage scan.npy -o direct.npy
sed -i "s/^STAGE = .*/STAGE = '$stage'/; s/pairs.parquet/labels.npy/" Snakefile
rm -r work
make_pairs && cmp labels.npy direct.npy || fail "the recipe runs another stage"

cd ../pbs
cp ../snakemake/scan.npy .
recipe PBS | bash -e >log 2>&1 || fail "the PBS recipe runs"
expect_result "the PBS recipe runs"
[[ $(grep -c 'ncpus=16:mem=5gb .*walltime=' requests) == $(wc -l <requests) ]] || fail "all jobs ask for CPUs, memory and time"
[[ $(grep -cF 'depend=afterok:7[].server' requests) == $(($(wc -l <requests) - 1)) ]] || fail "each job waits for the one before"
recipe PBS | sed "s/^stage=.*/stage='$stage scan.npy -o labels.npy'/" | bash -e >log 2>&1
cmp labels.npy ../snakemake/direct.npy || fail "the PBS recipe runs another stage"
echo "ok: both recipes run another stage"
