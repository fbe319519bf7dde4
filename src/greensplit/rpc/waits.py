"""What work on a platform waits for, in the same words on pages and in a terminal."""

from collections.abc import Collection

from greensplit.store.runs import Run, RunState

OPTIONAL_SERVICE = "training"
"""A platform is whole without it."""
WITHOUT = {
    "simulation": "No simulator is running. The jobs wait until one starts.",
    "recorder": "No recorder is running. The results wait in Kafka until one starts.",
    "inference": (
        "No inference replica is running. Episodes that need one wait for it, and are then degraded."
    ),
    "network": "No network replica is running. Networks cannot be imported or checked until one starts.",
    "optimization": "No optimization replica is running. Plans cannot be optimised until one starts.",
    OPTIONAL_SERVICE: (
        "No training replica is running. Training is optional: start it with "
        "`docker compose --profile training up -d`, or install the extra `learn` for `greensplit up`."
    ),
}
"""By service, what it means that it has no replica."""


def run_waits_for(run: Run, service: str, absent: Collection[str], outage: str = "") -> str:
    """For a run of `service`, while the `absent` services have no replica and Kafka has that `outage`."""
    if run.state.final:
        return ""
    if service in absent:
        return WITHOUT[service]
    if run.state is RunState.QUEUED:
        return ""
    causes = [outage] if outage else [WITHOUT[it] for it in ("simulation", "recorder") if it in absent]
    return " ".join(["The run's validation has to wait.", *causes]) if causes else ""
