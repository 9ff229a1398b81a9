# conda env create -f environment.yml && conda activate adaptive-poc
# While this environment is active, make uses it in place of .venv.
name: adaptive-poc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.14
  # The notebooks
  - jupyterlab>=4
  - nbconvert>=7.16.5
  - papermill>=2.6
  - numpy>=2.0
  - scipy>=1.15
  - matplotlib>=3.10
  - seaborn>=0.13.2
  # The rest of the library's dependencies
  - charset-normalizer>=3.4
  - ipykernel>=6.29
  - ipython>=8.20
  - jinja2>=3.1
  - joblib>=1.5
  - jupyter_client>=8.6
  - nbclient>=0.10
  - nbformat>=5.10
  - pandas>=2.2
  - psutil>=5.9
  - pygments>=2.17
  - threadpoolctl>=3.5
  - tqdm>=4.66
  # The tests
  - pytest
  - nbval
  - pytest-xdist
  - beautifulsoup4
  - distributed
  - hatchling
  - openpyxl
  - statsmodels>=0.14.5
  - pip
  - pip:
      - filelock>=3.24
      - pyreadstat>=1.3.6  # 1.3.3 reads the rows that SAS has marked as deleted
      - python-calamine>=0.12
      - ziamath>=0.12
      - -e .
