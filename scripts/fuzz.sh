#!/usr/bin/env bash
# fuzz.sh module|rehearsal|flow|finder|settings [SECONDS]: fuzzes one target. The modules that the tests compiled are the seeds.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

target=${1:?give a target: module, rehearsal, flow, finder or settings}
command -v cargo-fuzz >/dev/null || cargo install cargo-fuzz
corpus=fuzz/corpus/$target
mkdir -p "$corpus"
if [[ $target != settings ]]; then
    [[ -d target/tmp/shaders ]] || fail "run scripts/test.sh first, for the seeds"
    cp target/tmp/shaders/*.spv "$corpus"
    if [[ $target == finder ]]; then
        for seed in "$corpus"/0*.spv; do
            echo "const uint32_t seed[] = { $(od -An -v -tx4 "$seed" | sed -E 's/ ([0-9a-f]+)/0x\1,/g') };" >"$seed.h"
        done
    fi
else
    sed -n 's/^ *"key": "\([a-z_]*\)",$/spirvet_shaders.\1 = "log", warn # 04213/p' layer-manifest/*.json |
        split --lines=1 - "$corpus/seed-"
fi
# An instrumented build takes a few seconds to spend the whole budget of the flow analysis.
if [[ $target == flow ]]; then timeout=20; else timeout=5; fi
# The code under test forbids `unsafe`, so a sanitizer would only slow it down.
cargo fuzz run --sanitizer none --debug-assertions "$target" -- -max_total_time="${2:-600}" -timeout="$timeout"
