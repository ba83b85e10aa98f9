#!/bin/bash
# Fuzzes the volume readers with libFuzzer, on stable Rust. Needs a C++ compiler.
# Usage: tools/fuzz/run.sh FOLDER SECONDS [LIBFUZZER_OPTIONS]. The corpus and any failing input stay in FOLDER.
set -euo pipefail
manifest=$(realpath "$(dirname "$0")/Cargo.toml")
host=$(rustc -vV | sed -n 's/^host: //p')
mkdir -p "$1/corpus"
cd "$1"
coverage=-Cllvm-args=-sanitizer-coverage
RUSTFLAGS="--cfg fuzzing -Cpasses=sancov-module $coverage-level=4 $coverage-inline-8bit-counters $coverage-pc-table $coverage-trace-compares" \
    cargo build --manifest-path "$manifest" --target "$host" --target-dir target
exec "target/$host/debug/voxtile-fuzz" corpus -max_total_time="$2" -timeout=10 -rss_limit_mb=512 "${@:3}"
