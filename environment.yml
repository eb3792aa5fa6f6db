# For Binder, which then runs postBuild. The lock file gives it the versions that CI tests.
name: postcov
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .
