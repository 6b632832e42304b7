"""Every input table, declared once. The SQL schema, the intake, the template workbook and the docs derive from it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["text", "number", "integer", "instant"]
Row = dict[str, Any]


@dataclass(frozen=True)
class Column:
    """One column. A value is a str, float, int or aware datetime, by ``kind``, and None where it is left out."""

    name: str
    kind: Kind
    doc: str
    required: bool = True
    choices: tuple[str, ...] = ()

    @property
    def unit(self) -> str | None:
        """The unit that the name ends in: m3, m3/h, km or h."""
        return {"m3": "m3", "m3h": "m3/h", "km": "km", "h": "h"}.get(self.name.rpartition("_")[2])


@dataclass(frozen=True)
class Table:
    """One input table. In the database it also has ``id`` and ``line``, which the frames leave out."""

    name: str
    doc: str
    columns: tuple[Column, ...]
    #: No two rows of a line may agree in these columns.
    key: tuple[str, ...]
    #: Importing this table alone replaces the rows that agree with an imported row in these columns; () is all rows.
    scope: tuple[str, ...] = ()
    #: The column that gives the rows' order. Where it is left out, the order in which they were written counts.
    order: str | None = None
    #: A measurement is no part of a case, so importing a whole line leaves it alone.
    measured: bool = False

    @property
    def column_names(self) -> tuple[str, ...]:
        """The columns, in order."""
        return tuple(column.name for column in self.columns)

    @property
    def replaces(self) -> str:
        """What an import of this table alone replaces, as a phrase."""
        if not self.scope:
            return "all of the line's rows"
        return f"the rows with the same {', '.join(self.scope)} as a row of the file"

    def frame(self, rows: Iterable[Mapping[str, Any]] = ()) -> pd.DataFrame:
        """The rows as a frame of plain Python values, with every column, and None for what a row leaves out."""
        import pandas as pd

        names = self.column_names
        return pd.DataFrame([[row.get(name) for name in names] for row in rows], columns=list(names), dtype=object)


_STATION = Column("station", "text", "An offloading station of the line.")
_BATCH = Column("batch", "text", "The batch's name.")
_PRODUCT = Column("product", "text", "A product of the line.")
_MEASURED_AT = Column("measured_at", "instant", "When it was measured.")
_FILL = (
    Column("order_from_terminal", "integer", "1 for the batch at the terminal. Default: row order.", required=False),
    _BATCH,
    _PRODUCT,
    Column("volume_m3", "number", "How much of the batch is in the line."),
)

_TABLES = (
    Table(
        "lines",
        "One row for each line.",
        (
            Column("about", "text", "Free text.", required=False),
            Column("starts_at", "instant", "When the linefill held. Demands, injections and meters count from here."),
            Column("time_zone", "text", "An IANA zone or an offset such as +08:00. Default: UTC.", required=False),
            Column("horizon_h", "number", "How far a run plans. Default: the whole injection plan.", required=False),
            Column(
                "interface_rule",
                "text",
                "Where an interface raises the minimum flow: line (default) or segment.",
                required=False,
                choices=("line", "segment"),
            ),
            Column(
                "shortage_rule",
                "text",
                "Who goes short: least_total (default) or priority.",
                required=False,
                choices=("least_total", "priority"),
            ),
        ),
        key=(),
    ),
    Table(
        "products",
        "What the line carries.",
        (
            Column("product", "text", "The product's name."),
            Column("family", "text", "Only an interface between two families raises a minimum flow."),
        ),
        key=("product",),
    ),
    Table(
        "stations",
        "The source, the offloading stations and the terminal.",
        (
            Column("station", "text", "The station's name."),
            Column("position_m3", "number", "Pipe volume from the source, which is at 0."),
            Column("position_km", "number", "Distance from the source, for the diagram.", required=False),
            Column("min_rate_m3h", "number", "Lowest rate of an offloading station.", required=False),
            Column("max_rate_m3h", "number", "Highest rate of an offloading station.", required=False),
            Column("priority", "integer", "1 is the highest. Default: line order.", required=False),
        ),
        key=("station",),
    ),
    Table(
        "segments",
        "The pipe between each pair of neighbouring stations.",
        (
            Column("from_station", "text", "The upstream station."),
            Column("to_station", "text", "The downstream station."),
            Column("min_rate_m3h", "number", "Lowest flow."),
            Column("interface_min_rate_m3h", "number", "Lowest flow with an interface between two families."),
            Column("max_rate_m3h", "number", "Highest flow."),
        ),
        key=("from_station", "to_station"),
    ),
    Table("linefill", "What is in the line at its start.", _FILL, key=("batch",), order="order_from_terminal"),
    Table(
        "injections",
        "The batches to pump. The first may continue the batch at the source.",
        (
            Column("pumping_order", "integer", "The lowest goes first. Default: row order.", required=False),
            _BATCH,
            _PRODUCT,
            Column("volume_m3", "number", "The batch's total to inject, counted from the line's start."),
        ),
        key=("batch",),
        order="pumping_order",
    ),
    Table(
        "injection_rates",
        "The source's rate over time. Where rows overlap, the one that begins later holds.",
        (
            Column("from_at", "instant", "When the rate begins."),
            Column("to_at", "instant", "When it ends. Default: at the next rate or the last batch.", required=False),
            Column("rate_m3h", "number", "0 is a shutdown."),
        ),
        key=("from_at",),
    ),
    Table(
        "station_demands",
        "What each station wants of each batch.",
        (
            _STATION,
            _BATCH,
            Column("volume_m3", "number", "The total wanted of the batch, with what is already delivered."),
            Column("earliest_at", "instant", "No offloading before this.", required=False),
            Column("latest_at", "instant", "No offloading after this.", required=False),
        ),
        key=("station", "batch"),
        scope=("station",),
    ),
    Table("in_progress", "Operations that are running at the line's start.", (_STATION, _BATCH), ("station", "batch")),
    Table(
        "outages",
        "Times at which a station cannot offload.",
        (
            _STATION,
            Column("from_at", "instant", "When the outage begins."),
            Column("to_at", "instant", "When it ends."),
        ),
        key=("station", "from_at", "to_at"),
        scope=("station",),
    ),
    Table(
        "tanks",
        "A station's storage for one product.",
        (
            _STATION,
            _PRODUCT,
            Column("capacity_m3", "number", "The most that the tank holds."),
            Column("level_m3", "number", "Its level at the line's start."),
            Column("sales_m3h", "number", "The rate at which sales draw on it while there is stock."),
        ),
        key=("station", "product"),
        scope=("station", "product"),
    ),
    Table(
        "measured_linefill",
        "What was in the line at a later instant: one row for each batch, all with the same time.",
        (_MEASURED_AT, *_FILL),
        key=("measured_at", "batch"),
        scope=("measured_at",),
        order="order_from_terminal",
        measured=True,
    ),
    Table(
        "metered_deliveries",
        "Readings of the stations' meters.",
        (_MEASURED_AT, _STATION, _BATCH, Column("delivered_m3", "number", "The station's total of the batch so far.")),
        key=("measured_at", "station", "batch"),
        scope=("measured_at", "station", "batch"),
        measured=True,
    ),
    Table(
        "metered_injections",
        "Readings of the source's meter.",
        (_MEASURED_AT, _BATCH, Column("injected_m3", "number", "The total of the batch injected so far.")),
        key=("measured_at", "batch"),
        scope=("measured_at", "batch"),
        measured=True,
    ),
    Table(
        "tank_gauges",
        "Gauged tank levels.",
        (_MEASURED_AT, _STATION, _PRODUCT, Column("level_m3", "number", "The level.")),
        key=("measured_at", "station", "product"),
        scope=("measured_at", "station", "product"),
        measured=True,
    ),
)

TABLES: dict[str, Table] = {table.name: table for table in _TABLES}


@dataclass(frozen=True)
class LineInputs:
    """A line's name and a frame for each of its tables. From the database, the cells hold whatever was sent."""

    line: str
    tables: Mapping[str, pd.DataFrame]

    def rows(self, table: str) -> list[Row]:
        """A table's rows as dicts with every column, and none if the table is absent."""
        if table not in self.tables:
            return []
        frame, names = self.tables[table], TABLES[table].column_names
        columns = [frame[name].tolist() if name in frame else [None] * len(frame) for name in names]
        return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]
