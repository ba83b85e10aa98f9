#!/usr/bin/env bash
# Installs from git and from `cargo package`, and follows the tutorial. python.sh installs the wheel.
set -euo pipefail
root=$PWD
# Debug builds prove the same, and reuse the dependencies that `cargo test` has built.
export CARGO_TARGET_DIR="$root/target"

(cd "$SCRATCH" && cargo install --quiet --locked --debug --root git --git "file://$root" --rev "$(git -C "$root" rev-parse HEAD)" voxtile)
tools/check_installed.sh "$SCRATCH/git/bin/voxtile" "$VOXTILE"

# One build of all the unpacked packages together verifies each of them.
cargo package --quiet --locked --workspace --no-verify --allow-dirty --target-dir "$SCRATCH/packed"
mkdir "$SCRATCH/unpacked"
cd "$SCRATCH/unpacked"
for package in ../packed/package/*.crate; do tar -xzf "$package"; done
echo "[patch.crates-io]" >siblings.toml
for folder in voxtile-[a-z]*; do
    [[ $folder == voxtile-python-* ]] || echo "${folder%%-[0-9]*}.path = '$PWD/$folder'" >>siblings.toml
done
cargo build --quiet --config siblings.toml --manifest-path voxtile-[0-9]*/Cargo.toml
mv "$CARGO_TARGET_DIR/debug/voxtile" .
"$root/tools/check_installed.sh" "$PWD/voxtile" "$VOXTILE"

"$root/tools/check_tutorial.sh" "$VOXTILE"
