# conda env create -f environment.yml
# Every version is pinned in requirements.txt, which the Makefile uses too.
name: adaptive-poc
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
