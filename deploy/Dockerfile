# The image of every service. From the repository's root: docker build -f deploy/Dockerfile -t greensplit .
# The training service has one with torch: add --target training.
FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /build
RUN python -m venv /opt/venv

# The dependencies have a layer of their own, which a change to the source does not rebuild.
COPY pyproject.toml constraints.txt ./
RUN python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], *(line for name in ('platform', 'dashboard') \
for line in project['optional-dependencies'][name]), sep='\n')" > requirements.txt \
    && /opt/venv/bin/pip install --constraint constraints.txt --requirement requirements.txt

COPY . ./
RUN /opt/venv/bin/pip install --no-deps . && /opt/venv/bin/pip check


FROM python:3.11-slim-bookworm AS learn
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /build
RUN python -m venv /opt/venv
COPY pyproject.toml constraints.txt ./
RUN python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
extras = [line for name in ('platform', 'dashboard', 'envs', 'learn') \
for line in project['optional-dependencies'][name]]; \
print(*project['dependencies'], *(line for line in extras if not line.startswith('greensplit')), sep='\n')" \
    > requirements.txt && /opt/venv/bin/pip install --constraint constraints.txt --requirement requirements.txt
COPY . ./
RUN /opt/venv/bin/pip install --no-deps . && /opt/venv/bin/pip check


FROM python:3.11-slim-bookworm AS base
# SUMO's wheels link these.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libatomic1 libexpat1 libgl1 libx11-6 libxext6 libxrender1 \
    && rm -rf /var/lib/apt/lists/*
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home greensplit \
    && install -d -o greensplit -g greensplit /var/lib/greensplit /var/cache/greensplit
ENV PATH=/opt/venv/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    GREENSPLIT_CACHE=/var/cache/greensplit \
    NUMBA_CACHE_DIR=/var/cache/greensplit/numba
USER 10001:10001
WORKDIR /var/cache/greensplit
CMD ["greensplit", "--help"]


FROM base AS training
COPY --from=learn /opt/venv /opt/venv


# The last stage is the default.
FROM base AS service
COPY --from=build /opt/venv /opt/venv
