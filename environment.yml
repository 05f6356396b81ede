# conda env create --file environment.yml && conda activate bs-fenicsx
name: bs-fenicsx
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11  # brings UFL, Basix, FFCx, petsc4py and mpi4py
  - c-compiler  # the forms and the loops are compiled on first use
  - mpich
  - petsc=*=real*
  - cffi>=1.16
  - charset-normalizer>=3.3
  - click>=8.2
  - h5py>=3.11
  - matplotlib-base>=3.9
  - numpy>=2
  - openpyxl>=3.1
  - pyvista>=0.45
  - rich>=13.7
  - scipy>=1.15
  - threadpoolctl>=3.5
  - pip
  - pip:
      - --editable .  # without [binary], whose wheel would overwrite conda's DOLFINx
