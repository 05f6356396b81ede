# docker build -t bs-fenicsx .
# docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/data" bs-fenicsx bs-fenicsx price examples/basket_put.toml
FROM dolfinx/dolfinx:v0.11.0

# OSMesa lets PyVista draw without a screen.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libosmesa6 \
    && rm -rf /var/lib/apt/lists/*

# Into the image's own Python, which finds DOLFINx through PYTHONPATH: so no new venv, and no [binary].
COPY pyproject.toml README.md /tmp/source/
COPY bs_fenicsx /tmp/source/bs_fenicsx
RUN python3 -m pip install --no-cache-dir /tmp/source && rm -rf /tmp/source
COPY examples /opt/bs-fenicsx/examples

# The caches are outside any home folder, so that they also serve a user given with `docker run --user`.
ENV XDG_CACHE_HOME=/var/cache/bs-fenicsx \
    MPLCONFIGDIR=/var/cache/bs-fenicsx/matplotlib \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1

# The base image ends PYTHONPATH with a colon, which puts the mounted folder ahead of the standard library.
# "/." fills that empty entry, and would leave a real last entry as it is.
ENV PYTHONPATH=${PYTHONPATH}/.

# 1000 is the usual owner of a mounted folder; the base image may have a user with that number already.
RUN useradd --create-home --non-unique --uid 1000 pricer \
    && install --directory --owner pricer --mode 777 /data "$XDG_CACHE_HOME"
USER pricer
WORKDIR /data

# Pricing once compiles the loops and the usual forms, and fails the build where the stack is broken.
# Other forms compile on first use, by the base image's gcc.
RUN bs-fenicsx doctor && chmod -R a+rwX "$XDG_CACHE_HOME"

# No ENTRYPOINT, so that mpirun or python can take the command's place.
CMD ["bs-fenicsx", "--help"]
