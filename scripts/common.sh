# shellcheck shell=bash
# What the other scripts share. Source it; do not run it.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
    echo "error: $*" >&2
    exit 2
}

as_root() {
    if [[ $EUID == 0 ]]; then "$@"; else sudo "$@"; fi
}

apt_update() {
    [[ -n ${apt_is_fresh:-} ]] && return
    # One unreachable third-party source must not stop us; the install fails if it matters.
    as_root apt-get -qq update || true
    apt_is_fresh=1
}

# apt_install PACKAGE...: installs those that are missing.
apt_install() {
    command -v apt-get >/dev/null || fail "this script needs Debian or Ubuntu; elsewhere, install the like of: $*"
    local package missing=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    apt_update
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "${missing[@]}" >/dev/null
}

# pip_install NAME REQUIREMENT...: installs into the virtual environment target/NAME.
pip_install() {
    local venv=$ROOT/target/$1
    shift
    [[ $(cat "$venv/installed" 2>/dev/null) == "$venv $*" ]] && return
    apt_install python3-venv
    python3 -m venv --clear "$venv"
    "$venv/bin/pip" install --quiet "$@"
    echo "$venv $*" >"$venv/installed"
}

# pip_download FOLDER [OPTION...] REQUIREMENT: fetches one package, and installs nothing.
pip_download() {
    pip_install downloader pip
    "$ROOT/target/downloader/bin/pip" download --quiet --no-deps --dest "$@"
}

# Makes lavapipe the only driver, for this script and what it starts.
use_lavapipe() {
    "$ROOT/scripts/drivers.sh"
    # Where one of these is set, ncnn loads the driver itself, and so goes around every layer.
    unset VK_ICD_FILENAMES VK_DRIVER_FILES
    export VK_ADD_DRIVER_FILES=$ROOT/target/drivers/icd.d/lvp_icd.json VK_LOADER_DRIVERS_SELECT=lvp_icd.json
    export NODEVICE_SELECT=1
}

# Where micromamba is at hand, makes conda-forge's Khronos layer the peer of the benchmark and of one test.
use_newest_khronos() {
    local prefix=$ROOT/target/khronos
    command -v micromamba >/dev/null || return 0
    [[ -f $prefix/lib/libVkLayer_khronos_validation.so ]] ||
        micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge vulkan-validation-layers
    # By its bare name, the loader would find the system's library.
    sed -i 's|"library_path": "lib|"library_path": "../../../lib/lib|' "$prefix"/share/vulkan/explicit_layer.d/*validation.json
    export KHRONOS_PREFIX=$prefix
}
