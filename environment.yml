# conda env create -f environment.yml, from the checkout. For a GPU, add: conda install cupy
name: wese-gpu
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.13
  - numba>=0.61,<0.69
  - pandas>=2.2.2
  - pyarrow>=16
  - optuna>=4.2
  - click>=8.2
  - rich>=13
  - filelock>=3.13
  - threadpoolctl>=3.7
  - geographiclib>=2.0
  - charset-normalizer>=3.3
  - cloudpickle>=3.0
  - matplotlib>=3.9
  - h5py>=3.11
  - netcdf4>=1.7
  - openpyxl>=3.1
  - distributed>=2025.1
  - pip
  - pip:
      - .
