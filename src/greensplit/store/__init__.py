"""Episodes and experiments, stored once and queried with ClickHouse SQL."""

from greensplit.store.embedded import EmbeddedStore
from greensplit.store.protocol import ResultReader, Store
from greensplit.store.records import Entry, ExperimentRecord, Failure
from greensplit.store.tables import TABLES

__all__ = ["TABLES", "EmbeddedStore", "Entry", "ExperimentRecord", "Failure", "ResultReader", "Store"]
