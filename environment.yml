# conda env create -f environment.yml && conda activate molrx
name: molrx
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - -r requirements.txt
      - -e .
