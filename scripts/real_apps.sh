#!/usr/bin/env bash
# real_apps.sh [ROUNDS]: runs real applications on lavapipe, without the layer, with it, and ROUNDS times with --replay.
# Fails if one behaves differently, if the layer saw no shader of it, if a replay leaves other results than the device,
# or if the Khronos layer objects to what a replay adds. Findings are shown, and kept in target/apps.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

apt_install build-essential ffmpeg glmark2-x11 libgl1-mesa-dri vulkan-tools vulkan-validationlayers xauth xvfb
pip_install apps ncnn numpy taichi wgpu
use_lavapipe
cargo build
spirvet=${CARGO_TARGET_DIR:-target}/debug/spirvet

rounds=${1:-1}
[[ $rounds =~ ^[1-9][0-9]*$ ]] || fail "the number of rounds has to be a whole number above 0"

# checked KEPT PART OPTION... -- COMMAND...: runs it under the layer, and compares what it prints.
checked() {
    local kept=$1 part=$2
    shift 2
    "$spirvet" run --fail-on never --output "$kept.$part" "$@" >"$kept.with" 2>"$kept.log" ||
        fail "it fails under the layer; see $kept.log"
    cmp "$kept.without" "$kept.with" || fail "it prints something else under the layer"
}

# The kinds of faults that the Khronos layer finds in a command, with its synchronisation checks on.
khronos_ids() {
    VK_INSTANCE_LAYERS=VK_LAYER_KHRONOS_validation \
        VK_LAYER_ENABLES=VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT "$@" >target/apps/khronos.log 2>&1 ||
        fail "it fails under the Khronos layer; see target/apps/khronos.log"
    sed -n -E 's/.*Validation (Error|Warning): \[ ([^ ]+) \].*/\2/p' target/apps/khronos.log | sort -u
}

# compare NAME COMMAND...
compare() {
    local kept=target/apps/$1
    echo "== $1"
    shift
    "$@" >"$kept.without" 2>"$kept.log" || fail "it fails even without the layer; see $kept.log"
    checked "$kept" findings -- "$@"
    cat "$kept.findings"
    grep -q "checked [1-9]" "$kept.findings" || fail "the layer saw no shader of it"
    for _ in $(seq "$rounds"); do
        checked "$kept" replays --replay --verify-replay -- "$@"
        grep -q ", 0 differ" "$kept.replays" || fail "a replay differs from the device; see $kept.replays"
    done
    grep -E "^note: (replayed|against the device)" "$kept.replays"
    khronos_ids "$@" >"$kept.own-ids"
    khronos_ids "$spirvet" run --replay --fail-on never --output /dev/null -- "$@" >"$kept.all-ids"
    local added
    added=$(comm -13 "$kept.own-ids" "$kept.all-ids")
    [[ -z $added ]] || fail "the Khronos layer objects to a replay: $added"
}

compare vkcube xvfb-run -a vkcube --c 60
compare glmark2 env MESA_LOADER_DRIVER_OVERRIDE=zink GALLIUM_DRIVER=zink LIBGL_ALWAYS_SOFTWARE=1 \
    xvfb-run -a glmark2 --validate
filtered() {
    compare "$1" ffmpeg -v error -init_hw_device vulkan -f lavfi -i testsrc=size=320x240:rate=5:duration=1 \
        -vf "format=yuv420p,hwupload,$2,hwdownload,format=yuv420p" -f framemd5 -
}
filtered ffmpeg libplacebo=w=640:h=480:upscaler=ewa_lanczos:dithering=none
# That filter binds only images, and this one has a buffer to replay.
filtered ffmpeg-blur gblur_vulkan
compare ncnn target/apps/bin/python scripts/real_apps.py ncnn
compare taichi target/apps/bin/python scripts/real_apps.py taichi
compare wgpu env WGPU_BACKEND_TYPE=Vulkan target/apps/bin/python scripts/real_apps.py wgpu

for name in ncnn taichi; do
    echo "== $name, as each desktop GPU"
    "$spirvet" run --as desktop --timeout 120 --fail-on never --output "target/apps/$name.dry" -- \
        target/apps/bin/python scripts/real_apps.py "$name" &>"target/apps/$name.log" ||
        fail "$name was not checked on every target; see target/apps/$name.log"
    cat "target/apps/$name.dry"
done
