# Replace OWNER with where spirvet's repository is, and `shaders` and `./run-tests` with your own.
on: [push, pull_request]

jobs:
  without-gpu:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: OWNER/spirvet@v0.1.0
        with:
          version: 0.1.0
      - run: sudo apt-get update && sudo apt-get install -y glslang-tools spirv-tools libvulkan1 mesa-vulkan-drivers
      - run: spirvet check shaders --validate --target desktop --format github --summary "$GITHUB_STEP_SUMMARY"
      - run: spirvet run --target desktop --format github --summary "$GITHUB_STEP_SUMMARY" -- ./run-tests

  with-gpu:
    runs-on: [self-hosted, linux, gpu]
    permissions:
      actions: read
      contents: read
      security-events: write
    steps:
      - uses: actions/checkout@v4
      - uses: OWNER/spirvet@v0.1.0
        with:
          version: 0.1.0
      - run: spirvet probe
      - run: spirvet run --target desktop --format sarif --output spirvet.sarif -- ./run-tests
      # A run that broke off would close the alerts of the shaders that it never reached.
      - id: complete
        if: ${{ !cancelled() }}
        run: jq -e '.runs[0].invocations[0].executionSuccessful' spirvet.sarif
      - if: ${{ !cancelled() && steps.complete.outcome == 'success' }}
        uses: github/codeql-action/upload-sarif@v4
        with:
          sarif_file: spirvet.sarif
