"""From a case in relative hours to the rows of the input tables in calendar time."""

from dataclasses import asdict
from datetime import UTC, datetime

from sched_core import Case, InputError
from sched_core.times import instant_at, zone_name
from sched_run.inputs.tables import TABLES, LineInputs, Row

_FARTHEST_H = 24 * 366 * 100  # a window or an outage may say "for ever" with an hour that no calendar has


def inputs_from_case(case: Case, default_start: datetime | None = None) -> LineInputs:
    """Lay a case out as the tables of its line.

    Parameters
    ----------
    case
        The case. Its name is the line's.
    default_start
        Hour 0 if the case has no ``starts_at``. For a stored line give its start, so that importing the same file
        again changes nothing. Default: the current minute.

    Returns
    -------
    LineInputs
        A frame for every table but the measurements.
    """
    start = case.starts_at or default_start or datetime.now(UTC).replace(second=0, microsecond=0)
    if start.utcoffset() is None:
        raise InputError(f"starts_at: {start.isoformat()} has no offset from UTC; add one, such as +08:00")

    def at(hour: float | None) -> datetime | None:
        return None if hour is None else instant_at(start, max(-_FARTHEST_H, min(hour, _FARTHEST_H)))

    hours = [rate.from_h for rate in case.injection_rates]
    # A case says nothing of the rate beyond its horizon, unless it lists one there.
    ends = [*hours[1:], case.horizon_h if hours and hours[-1] < case.horizon_h else None]
    rows: dict[str, list[Row]] = {
        "lines": [
            {
                "about": case.about,
                "starts_at": at(0),
                "time_zone": zone_name(case),
                "horizon_h": case.horizon_h,
                "interface_rule": case.interface_rule,
                "shortage_rule": case.shortage_rule,
            }
        ],
        "products": [{"product": product.name, "family": product.family} for product in case.products],
        "stations": [asdict(station) | {"station": station.name} for station in case.stations],
        "segments": [asdict(segment) for segment in case.segments],
        "linefill": [asdict(part) | {"order_from_terminal": n} for n, part in enumerate(case.linefill, 1)],
        "injections": [asdict(part) | {"pumping_order": n} for n, part in enumerate(case.injections, 1)],
        "injection_rates": [
            {"from_at": at(rate.from_h), "to_at": at(end), "rate_m3h": rate.rate_m3h}
            for rate, end in zip(case.injection_rates, ends, strict=False)
        ],
        "station_demands": [
            asdict(demand) | {"earliest_at": at(demand.earliest_h), "latest_at": at(demand.latest_h)}
            for demand in case.demands
        ],
        "in_progress": [asdict(operation) for operation in case.in_progress],
        "outages": [{"station": o.station, "from_at": at(o.from_h), "to_at": at(o.to_h)} for o in case.outages],
        "tanks": [asdict(tank) for tank in case.tanks],
    }
    return LineInputs(case.name, {name: TABLES[name].frame(table) for name, table in rows.items()})
