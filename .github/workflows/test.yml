# This file has not yet run on GitHub. actionlint checks it, and its commands have been run on Linux
# in a shallow clone. The fuller check is .ci/run.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      PYTHONUTF8: "1"  # the tests read and write Greek letters, which Windows's code page lacks
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.txt
      - name: Install the pinned versions
        run: python -m pip install --constraint requirements.txt --editable ".[test]"
      - name: Reproduce the paper
        run: python -m adaptive_poc reproduce 05 --out build
      - name: Run the tests and nbval
        run: python -m pytest --nbval --nbval-current-env --numprocesses 2 --dist loadfile
      - name: Keep the pages
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v6
        with:
          name: pages-${{ matrix.os }}
          path: build
