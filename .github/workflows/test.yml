name: Test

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
        # The oldest is the one under "engines" in package.json.
        vscode: [1.105.0, stable]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    env:
      LLM_LENS_VSCODE_VERSION: ${{ matrix.vscode }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20, cache: npm }
      - name: Allow a private network for the discovery tests
        if: runner.os == 'Linux'
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: ${{ runner.os == 'Linux' && 'xvfb-run -a -s "-screen 0 1400x1000x24" ' || '' }}npm test
      - uses: actions/upload-artifact@v4
        if: failure()
        with:
          name: screenshots-${{ matrix.os }}-${{ matrix.vscode }}
          path: out/screenshots

  real-servers:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20, cache: npm }
      - uses: actions/setup-python@v5
        with: { python-version: '3.11' }
      - name: Install micromamba, for the older servers
        uses: mamba-org/setup-micromamba@v2
        with: { init-shell: none }
      - uses: actions/setup-go@v5
        with: { go-version: stable, cache: false }
      - uses: actions/cache@v4
        with:
          path: ~/.cache/llm-lens
          key: rig-${{ hashFiles('scripts/rig/**') }}
          restore-keys: rig-
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: npm run test:real
