"""The outputs of a line: what holds across its runs."""

from sched_io.database.outputs.declaration import DATE, FLAG, INSTANT, NUMBER, TEXT, Field, of_lines

#: Alerts on Offtake's own doings, which no plan clears. While one is open, people may not have heard the news.
MISHAPS = REPORT_NOT_WRITTEN, DIGEST_NOT_DELIVERED = "report_not_written", "digest_not_delivered"

# {clock}, {now}, {plan_age_h} and {stale_after_h} are filled in by `health_query`.
_HEALTH = f"""FROM (
    SELECT
        l.line,
        latest.run_id AS last_run_id,
        CASE WHEN latest.run_id = ended.run_id AND ended.status = 'running' THEN 'failed' ELSE latest.status END
            AS last_status,
        p.run_id AS plan_run_id,
        p.as_of AS plan_as_of,
        p.ends_at AS plan_ends_at,
        COALESCE(latest.time_zone, p.time_zone) AS time_zone,
        CASE
            WHEN ended.status = 'running' THEN 'Run ' || ended.run_id || ' died before it had a plan. '
            WHEN ended.status = 'blocked' THEN 'Run ' || ended.run_id || ' was blocked. '
            WHEN ended.status = 'failed' THEN 'Run ' || ended.run_id || ' failed. '
            WHEN ended.status = 'no_plan' THEN 'Run ' || ended.run_id || ' found no legal plan. '
            WHEN ended.is_held AND ended.status <> 'planned' THEN 'Run ' || ended.run_id || ' was held. '
            ELSE ''
        END || CASE
            WHEN p.run_id IS NULL THEN 'No plan is in force. '
            WHEN p.ends_at < {{now}} THEN 'The plan in force has run out. '
            WHEN {{plan_age_h}} > {{stale_after_h}} THEN 'The plan in force is stale. '
            ELSE ''
        END || CASE
            WHEN EXISTS (SELECT 1 FROM alerts a WHERE {{is_open}} AND a.check_name = '{REPORT_NOT_WRITTEN}')
            THEN 'The report could not be written. ' ELSE ''
        END || CASE
            WHEN EXISTS (SELECT 1 FROM alerts a WHERE {{is_open}} AND a.check_name = '{DIGEST_NOT_DELIVERED}')
            THEN 'A digest could not be delivered. ' ELSE ''
        END AS faults,
        CASE WHEN ended.status <> 'planned' THEN COALESCE(ended.message, '') ELSE '' END AS cause,
        COALESCE(
            (SELECT 'Run ' || MAX(r.run_id) || ' waits for approval. ' FROM runs r
             WHERE r.line = l.line AND r.status = 'proposed'),
            ''
        ) AS waiting,
        (SELECT COUNT(*) FROM alerts a WHERE {{is_open}}) AS open_alerts
    FROM served_lines l
    LEFT JOIN runs p ON p.line = l.line AND p.is_current = TRUE
    LEFT JOIN runs latest ON latest.run_id = ({{newest}} ORDER BY r.run_id DESC LIMIT 1)
    LEFT JOIN runs ended ON ended.run_id = (
        {{newest}} AND (r.status <> 'running' OR r.alive_until < {{clock}}) ORDER BY r.run_id DESC LIMIT 1
    )
) t""".replace("{is_open}", "a.line = l.line AND a.cleared_at IS NULL").replace(
    "{newest}", "SELECT r.run_id FROM runs r WHERE r.line = l.line AND (p.run_id IS NULL OR r.as_of >= p.as_of)"
)

HEALTH = of_lines(
    "bi_line_health",
    None,
    "One row for each line in service, judged when it is read. A line that was added by SQL is listed from the next "
    "run, import or `offtake status` on.",
    Field(
        "health",
        "`failing`: the plan in force is missing, has run out, or is older than `stale_after_h` was for the last run; "
        "or the latest run for its instant or a later one was blocked or held, failed, died or found no plan; or a "
        "digest or the report could not be delivered. `attention`: alerts are open, or a proposal waits. Otherwise "
        "`ok`. A killed run counts as dead after 20 s.",
        sql="CASE WHEN t.faults <> '' THEN 'failing' WHEN t.waiting <> '' OR t.open_alerts > 0 THEN 'attention' "
        "ELSE 'ok' END",
    ),
    Field(
        "reason",
        "Why, in words.",
        sql="""TRIM(t.faults || t.waiting || CASE
        WHEN t.faults <> '' THEN t.cause
        WHEN t.open_alerts = 1 THEN '1 alert is open.'
        WHEN t.open_alerts > 1 THEN t.open_alerts || ' alerts are open.'
        WHEN t.waiting = '' THEN 'The plan is fresh, and no alert is open.'
        ELSE ''
    END)""",
    ),
    Field("last_run_id last_status", "That latest run, and its status as in `bi_runs`. One that died is `failed`."),
    Field("plan_as_of plan_ends_at", "The hours of the plan in force."),
    Field("plan_run_id", "Its run."),
    Field("open_alerts", "How many rows of `bi_alerts` are not cleared."),
    Field("time_zone", "As in `bi_runs`."),
    source=_HEALTH,
)


def health_query(dialect: str, now: str | None = None, stale_after_h: str | None = None) -> str:
    """The query of bi_line_health. ``now`` and ``stale_after_h`` are SQL that takes the place of the view's own."""
    clock = "datetime('now')" if dialect == "sqlite" else "now()"
    now = now or clock
    age_h = (
        f"24 * (julianday({now}) - julianday(p.as_of))"
        if dialect == "sqlite"
        else f"EXTRACT(EPOCH FROM {now} - p.as_of) / 3600"
    )
    limit_h = stale_after_h or "l.stale_after_h"
    return HEALTH.query().format(clock=clock, now=now, plan_age_h=f"ROUND({age_h}, 6)", stale_after_h=limit_h)


OF_LINES = (
    HEALTH,
    of_lines(
        "bi_deliveries",
        "deliveries",
        "One row for each day, station and batch: what the station, or the terminal, has had up to the instant from "
        "which the current plan is in force. Each m3 is in it once, so rows may be summed. The next plan takes in a "
        "reading that comes, or is corrected, up to a week late. After a withdrawal the rows reach to the instant of "
        "the plan that is current again, until the next run.",
        Field("day", "The date, on the line's clocks.", DATE),
        Field("station batch product", "Who had what.", TEXT),
        Field("volume_m3", "By the meter, or else by the plans that were in force.", NUMBER, sql="SUM(t.volume_m3)"),
        Field("planned_m3", "What those plans had.", NUMBER, sql="SUM(t.planned_m3)"),
        Field(
            "basis",
            "`metered` if readings cover all of it, else `assumed`. Between two readings the planned rates are scaled "
            "to fit. The terminal's follows from the others, unless it has a meter.",
            TEXT,
            optional=True,
            sql="COALESCE(MIN(t.basis), 'assumed')",
        ),
        Field("from_at to_at", None, INSTANT),
        source="""FROM deliveries t
WHERE t.to_at <= COALESCE((SELECT r.in_force_from FROM runs r WHERE r.line = t.line AND r.is_current = TRUE), t.to_at)
GROUP BY t.day, t.line, t.station, t.batch, t.product""",
        indexes=(("day",), ("line", "day"), ("line", "to_at")),
    ),
    of_lines(
        "bi_sales",
        "sales",
        "One row for each tank, from each day's last gauge to the next: what was really sold, beside the forecast.",
        Field("day", "The date in the middle of those hours, on the line's clocks.", DATE),
        Field("station product", "The tank.", TEXT),
        Field("from_at to_at", "When it was gauged.", INSTANT),
        Field("sold_m3", "The first gauge, plus deliveries and receipts, less the second.", NUMBER),
        Field("forecast_m3", "The forecast for those hours, before anything learned.", NUMBER),
        Field("ordered_m3", "The liftings on top of it.", NUMBER),
        Field("error_m3", "Sold, less both.", sql="t.sold_m3 - t.forecast_m3 - t.ordered_m3"),
        Field("counts", "A plan was in force and the tank was not dry, so the forecast learns from it.", FLAG),
        indexes=(("line", "from_at"),),
    ),
    of_lines(
        "bi_alerts",
        "alerts",
        "One row for each alert, however many runs have seen it. It clears when a plan comes into force without it. "
        "Beside the [findings](checks.md) there are `run_failed`, `no_plan`, `run_held`, `report_not_written`, "
        "`digest_not_delivered` and `unknown_alert_tag`. A run for a past instant opens and clears none. "
        "A withdrawal opens the restored plan's shortages again.",
        Field("alert_id", "Its number.", sql="t.id"),
        Field("check_name severity", "As in `bi_quality_alerts`.", TEXT),
        Field("station product batch", "What it concerns, if anything.", TEXT, optional=True),
        Field("message", "What is wrong and what to do, as the latest run worded it.", TEXT),
        Field("opened_at", "The instant of the first run that saw it.", INSTANT),
        Field("cleared_at", "The instant of the first plan without it. Null while it is open.", INSTANT, optional=True),
        Field("due_at", "When it bites, as when a tank runs dry. Null if it has no such time.", INSTANT, optional=True),
        Field("fingerprint", None, TEXT),
        indexes=(("cleared_at", "line"),),
    ),
    of_lines(
        "bi_feeds",
        "feeds",
        "One row for each kind of reading and station that has sent any, as the latest run found it.",
        Field("feed", "The input table, such as `tank_gauges`.", TEXT),
        Field("station", "Who sends it. The source, for its meter and for a measured linefill.", TEXT),
        Field("newest_at", "Its newest reading.", INSTANT),
        Field("is_late", "True if it usually reports and [has not](checks.md#late-readings).", FLAG),
        Field("checked_at", "The instant of the run that last judged it.", INSTANT),
    ),
    of_lines(
        "bi_plan_periods",
        None,
        "One row for each stretch of time in which one plan was in force. A line's rows never overlap. A plan that "
        "came back after a withdrawal has several.",
        Field("run_id", "The plan's run."),
        Field("from_at", "When it came into force."),
        Field(
            "until_at",
            "When it was replaced, taken back or ran out. For the current plan, its end.",
            sql="CASE WHEN t.until_at < r.ends_at THEN t.until_at ELSE r.ends_at END",
        ),
        source="FROM plan_periods t JOIN runs r ON r.run_id = t.run_id WHERE t.from_at < r.ends_at",
    ),
    of_lines(
        "bi_actions",
        None,
        "One row for each thing that was done to a line.",
        Field("action_id", "Rises with each action on the line.", sql="t.event_id"),
        Field("happened_at", "When it was done. For `fed`, when Offtake noticed."),
        Field("actor", "The [setting](settings.md) `actor`, or else the login name. Null for `fed`."),
        Field(
            "action",
            "`planned` (a run put its plan in force), `proposed`, `approved`, `rejected`, `published`, `withdrew`, "
            "`removed`, `imported`, `deleted`, `edited`, `unpinned`, `set`, or `fed`: another system changed input "
            "tables.",
        ),
        Field("run_id", "The run whose plan it is about."),
        Field("effective_at", "If it changed the plan in force: from when. Otherwise null."),
        Field("detail", "Such as the tables that changed, or why a proposal was rejected."),
        source="FROM line_events t",
    ),
)
