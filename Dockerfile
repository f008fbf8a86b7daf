# For the CPU:
#   docker build -t a2c .
#   docker run --rm --user "$(id -u)" -v "$PWD:/runs" a2c train instance=n5
# For NVIDIA GPUs:
#   docker build -t a2c --build-arg CUDA=cu130 .
#   docker run --rm --gpus all --user "$(id -u)" -v "$PWD:/runs" a2c train trainer.accelerator=cuda
FROM python:3.11.14-slim-bookworm

# One of PyTorch's builds: cpu, or a CUDA version such as cu130.
ARG CUDA=cpu

WORKDIR /opt/a2c
COPY constraints.txt ./
RUN pip install --no-cache-dir --no-deps \
    --index-url "https://download.pytorch.org/whl/${CUDA}" torch==2.13.0

COPY pyproject.toml ./
COPY conf conf
COPY src src
RUN pip install --no-cache-dir -c constraints.txt . \
    && useradd --uid 1000 a2c \
    && install -d -o a2c /runs

# Caches go where any user id can write, and torch asks for a user name.
ENV HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba USER=a2c
USER 1000
WORKDIR /runs
ENTRYPOINT ["a2c"]
CMD ["--help"]
