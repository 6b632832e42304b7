"""The input tables and a plan as the readers look for them."""

from dataclasses import replace

from sched_io.files.sheets.headers import Field, Layout
from sched_run.inputs.declaration import Column, Table
from sched_run.inputs.tables import FROM, TABLES, TO

_DEFINES = {"stations": "station", "products": "product", "linefill": "batch", "injections": "batch"}
_KINDS_OF_NAME = ("station", "batch", "product")

_LINE = Field("line", "text", required=False, aliases=("pipeline", "管线"))


def _field(table: Table, column: Column) -> Field:
    kind_of_name = column.name.rpartition("_")[2]
    return Field(
        column.name,
        column.kind,
        required=column.required,
        unit=column.unit,
        aliases=column.spellings,
        choices=column.choices,
        names=kind_of_name if kind_of_name in _KINDS_OF_NAME else None,
        defines=_DEFINES.get(table.name) == column.name,
        is_end=column.name in table.span[1:],
        needs_unit=column.unit == "km",
    )


_FIELDS = {(table.name, c.name): _field(table, c) for table in TABLES.values() for c in table.columns}
_STATION, _BATCH = _FIELDS["station_demands", "station"], _FIELDS["station_demands", "batch"]
_RATE = _FIELDS["injection_rates", "rate_m3h"]
_MEASURED = Field("measured_at", "instant")
_OF_A_SEGMENT = (Field("from_station", "text", aliases=("segment", "upstream")), _FIELDS["segments", "max_rate_m3h"])
_IF_MEASURED = {
    "station_demands": "head the time Measured at and the volume Delivered (m3); a window is Earliest and Latest",
    "injections": "head the time Measured at and the volume Injected (m3)",
    "linefill": "head the time Measured at",
    "tanks": "give only Measured at, Station, Product and Level (m3)",
}
_FOREIGN = {
    "lines": (_STATION, _BATCH, _RATE, _FIELDS["linefill", "volume_m3"]),
    "linefill": (_STATION,),
    "injections": (_STATION,),
    "injection_rates": (_STATION, *_OF_A_SEGMENT),
    "station_demands": (_RATE, _MEASURED, Field("deviation_m3", "number", unit="m3")),
    "outages": (_BATCH, _RATE, *_OF_A_SEGMENT),
    "measured_linefill": (_STATION,),
}


def _layout(table: Table) -> Layout:
    return Layout(
        table.name,
        (*(_FIELDS[table.name, name] for name in table.column_names), replace(_LINE, defines=table.name == "lines")),
        titles=(table.name, *table.titles),
        foreign=_FOREIGN.get(table.name, ()),
        one_of=(("line", "time_zone", "horizon_h"),) if table.name == "lines" else (),
        alone=table.name == "in_progress",
        needs_title=table.name == "in_progress",
        if_measured=_IF_MEASURED.get(table.name),
        only_by_title=table.name == "pinned",
        may_be_dated=table.name == "injections",
    )


#: Some columns of a stored table, sent on their own: the name of the layout, and the table that it amends.
AMENDMENTS = {"priorities": "stations", "windows": "station_demands"}

# Demands come first, as messages take the first layout for their example.
LAYOUTS = {name: _layout(TABLES[name]) for name in ("station_demands", *TABLES)} | {
    "priorities": Layout(
        "priorities", (_STATION, _FIELDS["stations", "priority"], _LINE), one_of=(("priority",),), alone=True
    ),
    "windows": Layout(
        "windows",
        (_STATION, _BATCH, _FIELDS["station_demands", "earliest_at"], _FIELDS["station_demands", "latest_at"], _LINE),
        one_of=(("earliest_at", "latest_at"),),
        alone=True,
    ),
}

PLAN = Layout(
    "offloads",
    (
        _STATION,
        _BATCH,
        Field("start_at", "instant", required=False, aliases=FROM),
        Field("end_at", "instant", required=False, aliases=TO, is_end=True),
        Field("start_h", "number", required=False, unit="h", aliases=FROM, needs_unit=True),
        Field("end_h", "number", required=False, unit="h", aliases=TO, needs_unit=True),
        replace(_RATE, required=False),
        replace(_FIELDS["linefill", "volume_m3"], required=False),
    ),
    titles=("plan", "schedule"),
    one_of=(("start_at", "start_h"), ("end_at", "end_h"), ("rate_m3h", "volume_m3")),
)
#: On a sheet that is named after its station.
STATION_PLAN = replace(PLAN, fields=PLAN.fields[1:], foreign=(_STATION,))
#: In an exported plan.
SHEETS_BESIDE_THE_PLAN = ("Orders", "Deviations", "Alerts")
