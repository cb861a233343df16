# conda env create -f environment.yml && conda activate molrx
name: molrx
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.16
  - pip
  - pip:
      - -r requirements.txt
      - -e .
