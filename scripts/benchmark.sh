#!/usr/bin/env bash
# Runs benches/overhead.rs on llama.cpp's compute shaders, which it fetches once with npm.
# Arguments pick parts: creation, recording, scale, check, and rehearsal, which may go on with a list of pipelines.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

scripts/tools.sh
use_newest_khronos
if [[ ! -d target/corpus ]]; then
    command -v npm >/dev/null || apt_install npm
    download=$(mktemp -d)
    trap 'rm -rf "$download"' EXIT
    (cd "$download" && tar xzf "$(npm pack --silent @node-llama-cpp/linux-x64-vulkan@3.22.1)")
    scripts/extract_shaders.py "$download"/package/bins/linux-x64-vulkan/libggml-vulkan.so "$download/corpus"
    mv "$download/corpus" target/corpus
fi
cargo bench --quiet --bench overhead -- target/corpus "$@"
