# Builds and tests the wheel, the command and the C library on each system, and keeps them as artifacts.
# It publishes nothing.
name: release

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-22.04, macos-14, windows-2022]
    runs-on: ${{ matrix.system }}
    steps:
      - run: git config --global core.autocrlf false && git config --global core.symlinks true
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          manylinux: "2_28"
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ runner.os }}-${{ runner.arch }}
          path: dist/*.whl
      - name: Test the installed wheel
        run: |
          python -m pip install dist/*.whl --requirement python/requirements-dev.txt
          python -m pytest --quiet python/tests

  binaries:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-22.04, macos-14, windows-2022]
    runs-on: ${{ matrix.system }}
    steps:
      - run: git config --global core.autocrlf false && git config --global core.symlinks true
      - uses: actions/checkout@v4
      - run: rustup update stable
      - name: Build the command and the C library
        run: |
          cargo install --locked --path crates/cli --root dist --no-track
          scripts/install-c dist
          cp LICENSE-APACHE LICENSE-MIT README.md dist
          # An artifact keeps neither links nor permissions.
          tar -czf exlift.tar.gz -C dist .
      - uses: actions/upload-artifact@v4
        with:
          name: binaries-${{ runner.os }}-${{ runner.arch }}
          path: exlift.tar.gz
      - name: Test the installed command and library
        run: |
          export PATH=$PWD/dist/bin:$PATH
          test "$(exlift eval 'hypot(3, 4) * 2.5')" = 12.5
          cmake -S crates/capi/tests/cmake -B build -DCMAKE_PREFIX_PATH="$PWD/dist"
          cmake --build build --config Release
          ctest --test-dir build --build-config Release --output-on-failure
      - name: Test the crates
        run: cargo test --locked --no-fail-fast
