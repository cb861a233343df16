# conda env create -f environment.yml && conda activate molrx && pip install --no-deps -e .
name: molrx
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -r requirements.txt
