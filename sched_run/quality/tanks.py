"""The suites on tanks over time: forecasts that are off or run out, and batches that the refinery cannot have ready."""

import shlex

from sched_core import Case, Tank
from sched_core.bounds.ready import unready
from sched_core.case.figures import MET_WITHIN_M3, figure, m3
from sched_core.case.times import SAME_H, instant_at
from sched_core.explain.additions import open_ended
from sched_core.model.line import Line
from sched_run.carry.learning import usable_factor
from sched_run.carry.past import Past
from sched_run.inputs.declaration import Row
from sched_run.quality.suites import ordered, run_suite
from sched_run.results import Finding

_UNFORECAST_H = 48.0  #: a forecast may end so long before the horizon: a closed weekend has no rows


def check_tanks(past: Past, case: Case) -> list[Finding]:
    """Warnings only."""
    records, tanks = past.records, past.records.line.tanks
    learned = [vars(one) | {"off": abs(one.factor - 1), "most": 0.0} for one in past.tanks.learned.values()]
    dated = {tank: spans for tank in tanks if (spans := past.tanks.forecasts.dated(tank)) and not tank.sales_m3h}
    ends = [
        {"tank": tank, "ends_h": spans[-1].to_h, "needed_h": case.horizon_h - _UNFORECAST_H - SAME_H}
        for tank, spans in dated.items()
        if (tank.station, tank.product) not in records.patterns
    ]
    late = unready(Line(open_ended(case))) if case.has_end_tanks else ()
    lacks = [one._asdict() | {"most_m3": MET_WITHIN_M3} for one in late]

    def is_off(row: Row) -> Finding:
        tank = next(tank for tank in tanks if (tank.station, tank.product) == (row["station"], row["product"]))
        factor = row["factor"]
        message = (
            f"{tank.station} {tank.product}: by its gauges it has sold {m3(row['sold_m3'])} in {row['days']} days, "
            f"where the forecast had {m3(row['forecast_m3'])}. {_better(past, tank, factor, case.horizon_h)}"
        )
        facts = f"{tank.product!a} {factor > 1} {usable_factor(factor) == 1}"
        return Finding("sales_forecast_off", "warning", message, tank.station, None, facts, tank.product)

    def runs_out(row: Row) -> Finding:
        tank = row["tank"]
        message = (
            f"{tank.station} {tank.product}: its forecast ends at {records.when(row['ends_h'])}, and the plan "
            "has no sales after that. Add the later days to liftings, or give the tank weekly_sales or its sales_m3h."
        )
        return Finding("forecast_ends_early", "warning", message, tank.station, None, tank.product, tank.product)

    def not_ready(row: Row) -> Finding:
        source, product = case.stations[0].name, case.product_of[row["batch"]]
        pace = "Even at the lowest rate" if case.has_free_rate else "At the given rates"
        message = (
            f"{row['batch']} ({product}) cannot be ready in time. {pace}, {source} runs out of it at "
            f"{records.when(row['from_h'])}, and lacks {m3(row['lack_m3'])} by {records.when(row['worst_h'])}. "
            "Add or bring forward a receipt, make the batch smaller, or pump more slowly."
        )
        due_at = instant_at(records.as_of, row["from_h"])
        return Finding("batch_not_ready", "warning", message, source, row["batch"], product, product, due_at)

    return [
        *run_suite("sales", learned, ordered("off", "most", is_off)).values(),
        *run_suite("forecasts", ends, ordered("needed_h", "ends_h", runs_out)).values(),
        *run_suite("ready stock", lacks, ordered("lack_m3", "most_m3", not_ready)).values(),
    ]


def _better(past: Past, tank: Tank, factor: float, horizon_h: float) -> str:
    better = f"A better forecast is {abs(factor - 1):.0%} {'higher' if factor > 1 else 'lower'}"
    if past.tanks.forecasts.is_even(tank, horizon_h):
        better = f"A better sales_m3h is {figure(factor * tank.sales_m3h)}, in place of {figure(tank.sales_m3h)}"
    if usable_factor(factor) == 1:
        return f"{better}, but no run goes by so large a change: check the gauge and the units, then correct it."
    if past.records.learns_sales:
        return f"{better}, and this run goes by that."
    line = shlex.quote(past.records.line.name)
    return f"{better}. Correct it, or let runs do so: offtake set learn_sales on --line {line}"
