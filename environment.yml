# From this folder: conda env create, then conda activate reservoir-lab
name: reservoir-lab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - anywidget>=0.9.13
  - bokeh>=3.8,<3.10
  - h5netcdf>=1.6
  - h5py>=3.11
  - highspy>=1.10
  - holoviews>=1.23,<2
  - ipywidgets>=8.1,<9
  - jupyterlab>=4.4,<5
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - numba>=0.61,<0.69
  - numpy>=2.0.2
  - openpyxl>=3.1
  - pandas>=2.2.2
  - panel>=1.9,<2
  - param>=2.2,<3
  - pint>=0.24.4
  - platformdirs>=4
  - psutil>=6
  - pydantic>=2.9,<3
  - scikit-learn>=1.6
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tomli-w>=1.1
  - tqdm>=4.66
  - typing-extensions>=4.10
  - xarray>=2025.3
  - xlrd>=2.0.1
  - pip
  - pip:
      - dataretrieval>=1.4,<2
      - panel-material-ui>=0.16,<0.17
      - pymoo>=0.6.2
      - -e .
