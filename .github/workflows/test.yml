# actionlint has checked this file, but it has not yet run on GitHub. The fuller check is .ci/run.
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
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Install the pinned versions
        run: python -m pip install --constraint requirements.txt --editable ".[test]"
      - name: Reproduce the paper
        run: python -m adaptive_poc reproduce 05 --out build
      - name: Run the tests and nbval
        run: python -m pytest --nbval --nbval-current-env --numprocesses 2 --dist loadfile
      - name: Keep the pages
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: pages-${{ matrix.os }}
          path: build
