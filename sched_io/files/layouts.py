"""The input tables and a plan as the readers look for them, with the other names that people give their columns."""

from dataclasses import replace

from sched_io.files.sheets.headers import Field, Layout
from sched_run.inputs.tables import TABLES, Column, Table

# Letter case, word order, plurals, units and synonyms such as quantity and depot are dealt with in sheets.headers.
_FROM = ("from", "start", "valid from", "outage start", "开始时间", "起始时间", "开始")
_TO = ("to", "end", "until", "valid to", "outage end", "结束时间", "终止时间", "结束")
_ORDER = ("order", "sequence", "seq", "顺序")
_ALIASES = {
    "station": (
        "offloading station",
        "offtake station",
        "delivery station",
        "site",
        "dépôt",
        "estación",
        "estação",
        "станция",
        "location",
        "站",
        "站名",
        "站场",
        "站点",
        "分输站",
        "油库",
    ),
    "batch": ("parcel", "charge", "lot", "lote", "партия", "批次", "批次号", "批次编号", "批号"),
    "product": ("grade", "fuel", "油品", "油品名称"),
    "family": ("product family", "group", "类别"),
    "volume_m3": (
        *("m3", "batch volume", "total volume"),
        *("volumen", "menge", "quantité", "cantidad", "quantidade", "объём", "объем", "体积", "数量"),
    ),
    "position_m3": ("pipe volume", "line volume", "管容"),
    "position_km": ("km", "distance", "里程"),
    "min_rate_m3h": ("min", "最小流量"),
    "max_rate_m3h": ("max", "最大流量"),
    "interface_min_rate_m3h": ("interface min", "interface rate"),
    "rate_m3h": ("m3/h", "injection rate", "pumping rate", "offloading rate", "流量"),
    "priority": ("rank", "优先级"),
    "from_station": ("from", "upstream", "upstream station", "起点"),
    "to_station": ("to", "downstream", "downstream station", "终点"),
    "order_from_terminal": _ORDER,
    "pumping_order": (*_ORDER, "injection order"),
    "from_at": _FROM,
    "to_at": _TO,
    "earliest_at": (
        *_FROM,
        "not before",
        "earliest start",
        "earliest delivery",
        "window start",
        "window from",
        "最早时间",
    ),
    "latest_at": (
        *_TO,
        "not after",
        "latest end",
        "latest delivery",
        "window end",
        "window to",
        "deadline",
        "最晚时间",
    ),
    "capacity_m3": ("tank capacity", "罐容"),
    "level_m3": ("tank level", "gauged level", "stock", "inventory", "库存"),
    "sales_m3h": ("sales rate", "销量"),
    "measured_at": ("gauged", "metered", "reading", "as of", "time", "时间"),
    "delivered_m3": ("delivered volume", "metered volume"),
    "injected_m3": ("injected volume", "metered volume"),
    "time_zone": ("timezone", "zone", "时区"),
    "about": ("description",),
}
_DEMANDED = (
    "demand",
    "demanded",
    "requested",
    "request",
    "nominated",
    "nomination",
    "ordered",
    "needed",
    "wanted",
    "offload",
    "offloading",
    "offtake",
    "delivery",
)
_ALIASES_IN = {
    ("injection_rates", "from_at"): (*_FROM, "time"),
    ("station_demands", "volume_m3"): (
        *_ALIASES["volume_m3"],
        *(f"{word}{volume}" for word in _DEMANDED for volume in ("", " volume")),
        *("需求", "需求量", "分输量"),
    ),
    ("measured_linefill", "measured_at"): ("as of",),  # an injection plan, too, may have a column of dates
}
_TITLES = {
    "lines": ("line", "settings"),
    "station_demands": ("demands", "需求"),
    "linefill": ("line fill", "管存"),
    "injections": ("injection plan", "pumping plan", "注入"),
    "in_progress": ("running",),
}
_DEFINES = {"stations": "station", "products": "product", "linefill": "batch", "injections": "batch"}
_KINDS_OF_NAME = ("station", "batch", "product")

_LINE = Field("line", "text", required=False, aliases=("pipeline", "管线"))


def _field(table: str, column: Column) -> Field:
    kind_of_name = column.name.rpartition("_")[2]
    return Field(
        column.name,
        column.kind,
        required=column.required,
        unit=column.unit,
        aliases=_ALIASES_IN.get((table, column.name), _ALIASES.get(column.name, ())),
        choices=column.choices,
        names=kind_of_name if kind_of_name in _KINDS_OF_NAME else None,
        defines=_DEFINES.get(table) == column.name,
        is_end=column.name in ("to_at", "latest_at"),
        needs_unit=column.unit == "km",
    )


_FIELDS = {(table.name, c.name): _field(table.name, c) for table in TABLES.values() for c in table.columns}
_STATION, _BATCH = _FIELDS["station_demands", "station"], _FIELDS["station_demands", "batch"]
_RATE = _FIELDS["injection_rates", "rate_m3h"]
_MEASURED = Field("measured_at", "instant")
_FOREIGN = {
    "lines": (_STATION, _BATCH, _RATE, _FIELDS["linefill", "volume_m3"]),
    "linefill": (_STATION,),
    "injections": (_STATION,),
    "injection_rates": (_STATION,),
    "station_demands": (_RATE, _MEASURED, Field("deviation_m3", "number", unit="m3")),
    "outages": (_BATCH,),
    "measured_linefill": (_STATION,),
}


def _layout(table: Table) -> Layout:
    return Layout(
        table.name,
        (*(_FIELDS[table.name, name] for name in table.column_names), replace(_LINE, defines=table.name == "lines")),
        titles=(table.name, *_TITLES.get(table.name, ())),
        foreign=_FOREIGN.get(table.name, ()),
        one_of=(("line", "time_zone", "horizon_h"),) if table.name == "lines" else (),
        alone=table.name == "in_progress",
        needs_title=table.name == "in_progress",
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
        Field("start_at", "instant", required=False, aliases=_FROM),
        Field("end_at", "instant", required=False, aliases=_TO, is_end=True),
        Field("start_h", "number", required=False, unit="h", aliases=_FROM, needs_unit=True),
        Field("end_h", "number", required=False, unit="h", aliases=_TO, needs_unit=True),
        replace(_RATE, required=False),
        replace(_FIELDS["linefill", "volume_m3"], required=False),
    ),
    titles=("plan", "schedule"),
    one_of=(("start_at", "start_h"), ("end_at", "end_h"), ("rate_m3h", "volume_m3")),
)
#: On a sheet that is named after its station.
STATION_PLAN = replace(PLAN, fields=PLAN.fields[1:], foreign=(_STATION,))
#: In an exported plan.
SHEETS_BESIDE_THE_PLAN = ("Deviations", "Alerts")
