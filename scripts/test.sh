#!/usr/bin/env bash
# test.sh [--all]: installs what is missing, and then runs the linters and the tests. The slowest tests need --all.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

# They would take the command past ten minutes on two cores.
slowest=(--skip hostile --skip khronos_layer --skip builtins::matrix --skip rehearsal::differential --skip cli::disguises
    --skip cli::following)
case $* in
"") ;;
--all) slowest=() ;;
*) fail "the only option is --all" ;;
esac

scripts/tools.sh
{ cargo fmt --version && cargo clippy --version; } >/dev/null 2>&1 || rustup component add rustfmt clippy

shellcheck --external-sources scripts/*.sh .ci/run
target/tools/bin/ruff check --quiet --no-cache --line-length 120 --extend-select ANN,B,E,I,UP scripts
target/tools/bin/ruff format --quiet --no-cache --line-length 120 --check scripts
target/tools/bin/mypy --strict --ignore-missing-imports --cache-dir target/tools/mypy scripts
validate() { target/tools/bin/check-jsonschema --quiet --builtin-schema "vendor.$1" "${@:2}"; }
validate github-actions action.yml
validate github-workflows .github/workflows/*.yml examples/ci/github.yml
validate gitlab-ci examples/ci/gitlab.yml
cargo fmt --check
cargo clippy --all-targets -- -D warnings
cargo fmt --check --manifest-path fuzz/Cargo.toml
RUSTDOCFLAGS="-D warnings" cargo doc --no-deps --document-private-items
cargo test -- "${slowest[@]}"
((${#slowest[@]} == 0)) || echo "The slowest tests were left out; scripts/test.sh --all runs them too."
