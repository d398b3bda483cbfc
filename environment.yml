# conda env create -f environment.yml && conda activate bayescirc
name: bayescirc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - arviz>=0.23,<2
  - cftime>=1.6
  - formulae>=0.5.4
  - h5netcdf>=1.6
  - h5py>=3.11
  - loky>=3.5
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - nutpie>=0.16.8
  - pandas>=2.2.2
  - pyarrow>=16
  - pymc>=5.28,<7
  - pytensor>=2.38
  - scipy>=1.13
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - xarray>=2025.1.2
  # Optional: workbooks, the detector, clusters and the notebooks.
  - openpyxl
  - scikit-learn>=1.6
  - distributed
  - jupyterlab
  - pip
  - pip:
      - --editable .
