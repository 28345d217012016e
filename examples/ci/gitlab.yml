# Set SPIRVET_WHEEL to the address or the path of a wheel, and replace `shaders` and `./run-tests` with your own.
spirvet:
  image: python:3.13-trixie
  script:
    - apt-get update && apt-get install -y glslang-tools spirv-tools libvulkan1 mesa-vulkan-drivers
    - pip install "$SPIRVET_WHEEL"
    - spirvet check shaders --validate --target desktop --format junit --output spirvet-check.xml
    - spirvet run --target desktop --format junit --output spirvet-run.xml -- ./run-tests
  artifacts:
    when: always
    reports:
      junit: spirvet-*.xml
