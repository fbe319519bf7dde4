"""Which stored experiment a user means."""

from greensplit.errors import GreensplitError, InputError, unknown_name
from greensplit.store.protocol import Store
from greensplit.store.records import ExperimentRecord


def find_experiment(store: Store, reference: str | None = None) -> ExperimentRecord:
    """The user's latest experiment, the latest with that name, or the one whose id starts so.

    It never answers with another in place of one whose record is damaged.
    """
    records = store.experiments()
    found = _named(records, reference) if reference else _latest(records)
    for damaged in store.damaged_experiments():
        if damaged.may_be_meant(reference, found):
            raise GreensplitError(
                f"{damaged} Run its experiment again, which reuses the stored episodes, or name another "
                "by its id from `greensplit report --list`."
            )
    if found:
        return found
    if reference and records:
        raise unknown_name(
            "experiment", reference, dict.fromkeys(key for r in records for key in (r.id, r.name))
        )
    if records:
        raise InputError(
            "The workspace holds no experiment of yours, only those with which `optimize` judged its plans. "
            "Run `greensplit compare` first. For an optimisation's report, see `greensplit optimizations`."
        )
    raise InputError(
        "The workspace holds no experiment. Run `greensplit compare` first, "
        "or set GREENSPLIT_WORKSPACE to the folder that holds your results."
    )


def _latest(records: list[ExperimentRecord]) -> ExperimentRecord | None:
    own = [record for record in records if not record.is_validation]
    return min(own, key=lambda record: record.is_field_session, default=None)


def _named(records: list[ExperimentRecord], reference: str) -> ExperimentRecord | None:
    if named := [record for record in records if record.name == reference]:
        return named[0]
    matches = [record for record in records if record.id.startswith(reference)]
    if len(matches) > 1:
        raise InputError(
            f"'{reference}' starts several ids: {', '.join(r.id for r in matches)}. Give more of it."
        )
    return matches[0] if matches else None
