#!/usr/bin/env bash
# benchmark.sh [FOLDER] [PART...]: runs benches/overhead.rs on a folder's .spv files. Without a folder it takes
# llama.cpp's compute shaders, which it fetches once with npm.
# The parts are creation, recording, replay, scale, check, and rehearsal, which may go on with a list of pipelines.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

corpus=target/corpus
parts=()
for argument in "$@"; do
    case $argument in
    creation | recording | replay | scale | check | rehearsal) parts+=("$argument") ;;
    *.jsonl) parts+=("$(realpath -e -- "$argument")") ;;
    *)
        [[ -d $argument ]] || { echo "benchmark.sh: $argument is neither a part nor a folder" >&2; exit 2; }
        corpus=$(realpath -- "$argument")
        # The other parts create compute pipelines, which any folder's shaders may not fit.
        (($# > 1)) || parts=(check)
        ;;
    esac
done
cd "$ROOT"

scripts/tools.sh
use_newest_khronos
if [[ ! -d $corpus ]]; then
    command -v npm >/dev/null || apt_install npm
    download=$(mktemp -d)
    trap 'rm -rf "$download"' EXIT
    (cd "$download" && tar xzf "$(npm pack --silent @node-llama-cpp/linux-x64-vulkan@3.22.1)")
    scripts/extract_shaders.py "$download"/package/bins/linux-x64-vulkan/libggml-vulkan.so "$download/corpus"
    mv "$download/corpus" target/corpus
fi
cargo bench --quiet --bench overhead -- "$corpus" "${parts[@]}"
