# The image of every service. From the repository's root: docker build -f deploy/Dockerfile -t greensplit:local .
# The training service has one with PyTorch: add --target training.
FROM python:3.11-slim-bookworm AS dependencies
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /build
COPY pyproject.toml constraints.txt deploy/requirements.py ./
# No service needs the libraries' tests, Jupyter's plug-ins or SUMO's windows. SUMO's two wheels carry the
# same 230 MB of libraries, which become hard links.
RUN python -m venv /opt/venv \
    && python requirements.py platform dashboard > requirements.txt \
    && /opt/venv/bin/pip install --constraint constraints.txt --requirement requirements.txt \
    && /opt/venv/bin/pip uninstall --yes setuptools \
    && cd /opt/venv/lib/python*/site-packages \
    && find . -type d -name tests -prune -exec rm -r {} + \
    && rm -rf /opt/venv/share pydeck/nbextension \
        sumo/bin/netedit sumo/bin/sumo-gui sumo/tools/contributed sumo/tools/game \
    && hardlink --quiet --ignore-time --minimum-size 100k /opt/venv


# Apart from the dependencies, so that a change to the source does not install them again.
FROM dependencies AS package
COPY . ./
RUN /opt/venv/bin/pip install --constraint constraints.txt --no-warn-script-location --prefix /opt/package .


FROM dependencies AS learning
# SuperSuit's tinyscaler has no wheel for Arm.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
# PyPI's PyTorch brings 4 GB of GPU libraries, and this one none. An empty value leaves the choice to pip.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
RUN python requirements.py envs learn > requirements.txt \
    && /opt/venv/bin/pip install --constraint constraints.txt --no-warn-script-location --prefix /opt/learning \
        ${TORCH_INDEX:+--find-links "$TORCH_INDEX/torch/"} --requirement requirements.txt


FROM python:3.11-slim-bookworm AS service
# SUMO's wheels link these. Nothing is drawn, so libGL comes without its 200 MB of drivers.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libatomic1 libexpat1 libglvnd0 libx11-6 libxext6 libxrender1 \
    && cd /tmp && apt-get download libgl1 libglx0 \
    && for package in *.deb; do dpkg-deb --extract "$package" /; done \
    && apt-get clean && rm -rf /tmp/*.deb /var/lib/apt/lists/*
# The base image has no bytecode, and no process could save its own to a read-only root.
RUN python -m compileall -q -x '/tests?/' "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home greensplit \
    && install -d -o greensplit -g greensplit /var/lib/greensplit /var/cache/greensplit /opt/numba
COPY --from=dependencies /opt/venv /opt/venv
COPY --from=package /opt/package /opt/venv
ENV PATH=/opt/venv/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    GREENSPLIT_CACHE=/var/cache/greensplit \
    NUMBA_CACHE_DIR=/tmp/numba
USER 10001:10001
WORKDIR /var/lib/greensplit
RUN NUMBA_CACHE_DIR=/opt/numba python -m greensplit.deploy.precompile
# numba reads only a cache that it can write to. In a volume, compiled code would outlive its release.
ENTRYPOINT ["sh", "-c", "cp -rT /opt/numba \"$NUMBA_CACHE_DIR\" && exec \"$@\"", "--"]
CMD ["greensplit", "--help"]


FROM service AS training
COPY --from=learning /opt/learning /opt/venv


# The last stage is the default.
FROM service
