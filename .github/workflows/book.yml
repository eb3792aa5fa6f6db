name: book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
    inputs:
      without_data:
        description: Publish even if California Housing cannot be downloaded
        type: boolean
        default: false

permissions:
  contents: read

jobs:
  # If the data cannot be downloaded, the tests go on without Table 4.2, and the job `data` fails.
  test:
    runs-on: ubuntu-latest # it comes with Chrome
    timeout-minutes: 60
    outputs:
      download: ${{ steps.download.outcome }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: make .venv/ready
      - id: cached
        uses: actions/cache/restore@v6
        with:
          path: ~/.cache/postcov
          key: california-housing
      - id: download
        continue-on-error: true
        run: .venv/bin/python -c "import postcov; postcov.datasets.california_housing()"
      - if: steps.download.outcome == 'success' && steps.cached.outputs.cache-hit != 'true'
        uses: actions/cache/save@v6
        with:
          path: ~/.cache/postcov
          key: california-housing
      - if: steps.download.outcome == 'success'
        run: make test STRICT=--strict
      - if: steps.download.outcome != 'success'
        run: POSTCOV_DATA="$RUNNER_TEMP" make test
      - run: make pdf
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  data:
    needs: test
    if: ${{ !cancelled() && needs.test.outputs.download == 'failure' }}
    runs-on: ubuntu-latest
    steps:
      - run: |
          echo "::error::California Housing could not be downloaded, so Table 4.2 was not run. Run the workflow again from the Actions tab, where you can also choose to publish without it."
          exit 1

  # What a reader does, without make. A failed download costs Table 4.2 here, and not the job.
  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest] # each comes with Chrome
        python: ["3.11", "3.15"]
        exclude:
          - { os: ubuntu-latest, python: "3.11" } # the job above
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m pip install -r requirements.lock -e .
      - run: jupyter-book build .
      - run: pytest -n auto --dist loadfile

  # The lower bounds in pyproject.toml are a promise too.
  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m pip install uv
      - run: make test-lowest

  # A site that lacks Table 4.2 replaces the published one only when somebody asks for that.
  publish:
    if: >-
      github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
      && (needs.test.outputs.download == 'success' || inputs.without_data)
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5
