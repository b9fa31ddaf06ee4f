# From a clone: conda env create -f environment.yml
# conda-forge has no CuPy for macOS: leave out cupy and cuda-nvrtc there.
name: gpu-delin
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cxx-compiler
  - cupy>=14
  - cuda-nvrtc
  - aiohttp>=3.10
  - charset-normalizer>=3.4
  - dask>=2024.12
  - distributed>=2024.12
  - flask>=3.1
  - fsspec>=2024.12
  - h5py>=3.11
  - indexed_gzip>=1.9
  - jinja2>=3.1
  - lxml>=6.0.2
  - matplotlib>=3.9
  - numpy>=2.3
  - pandas>=2.2.3
  - plotly>=6.0
  - pyarrow>=17
  - pydicom>=3.0.1
  - pywavelets>=1.6
  - scipy>=1.15
  - tqdm>=4.66
  - pytest>=8
  - pip
  - pip:
      - deflate>=0.7
      - edfio>=0.4.10
      - soundfile>=0.12
      - wfdb>=4.3.1
      - .
