# distopt, a solver and a study in one image. Build it from the root of the checkout:
#   docker build --file deploy/kubernetes/Dockerfile --tag REGISTRY/distopt-filter:1 .
FROM python:3.11-slim-bookworm

# ngspice stands for your solver. KubeRay's health probes call wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ngspice wget \
    && rm -rf /var/lib/apt/lists/*

# A RayJob is submitted through Ray's dashboard, which needs ray[default].
COPY pyproject.toml README.md LICENSE /src/
COPY distopt /src/distopt
COPY actors /src/actors
RUN pip install --no-cache-dir /src "ray[default]==2.61.0"

RUN useradd --create-home --uid 1000 distopt
USER 1000
WORKDIR /home/distopt
COPY examples/filter/filter.cir deploy/kubernetes/study.toml ./

ENV RAY_USAGE_STATS_ENABLED=0 RAY_AUTH_MODE=token
# Without this, the server behind ray:// may crash as it forks.
ENV GRPC_ENABLE_FORK_SUPPORT=0
