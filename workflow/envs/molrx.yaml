# For --sdm conda. Snakemake copies this file alone, and jobs load molrx from where it is installed.
# The versions are those of requirements.txt.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - cloudpickle==3.1.3
      - defusedxml==0.7.1
      - h5py==3.16.0
      - joblib==1.6.0
      - lazy-loader==0.6
      - llvmlite==0.50.0
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pyyaml==6.0.5
      - scikit-learn==1.9.1 # for examples/my_network.py
      - scipy==1.17.1
      - seaborn==0.13.2
      - tqdm==4.70.2
