"""The case file: JSON to a checked Case, and back."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from sched_core import Case, InputError
from sched_core.case.checks import check_case
from sched_core.case.wording import closest, naming, quote
from sched_io.files.atomic import write_atomically
from sched_io.files.documents import from_document, to_document
from sched_io.files.families import first_spellings
from sched_io.files.json_text import format_json, parse_json
from sched_io.files.source import read_bytes
from sched_io.files.spellings import with_one_spelling
from sched_run.inputs.positions import place_stations

YEARS = range(1970, 2200)  #: a time outside these years is a slip of the pen


def read_case(path: Path | str) -> Case:
    """Read and check a case file.

    Parameters
    ----------
    path
        A JSON file in UTF-8, UTF-16 or UTF-32.

    Returns
    -------
    Case
        Ready for `sched_core.solve`.

    Raises
    ------
    InputError
        Naming the file, the field, the value and the remedy. An unknown field is refused, never ignored.
    """
    path = Path(path)
    content = read_bytes(path)
    with naming(path.name):
        if content.startswith(b"PK\x03\x04"):
            raise InputError(
                "this is a workbook, not a JSON case; load it with `offtake import`, then write the case with "
                "`offtake export inputs --out case.json`"
            )
        return case_from_dict(parse_json(content))


def write_case(case: Case, path: Path | str) -> None:
    """Write a case file, whole or not at all.

    Parameters
    ----------
    case
        The case.
    path
        The JSON file to write.
    """
    write_atomically(path, format_json(case_to_dict(case)))


def case_from_dict(document: Any) -> Case:
    """Turn a parsed case file into a checked Case, or raise an `InputError` that names the field."""
    if isinstance(document, dict) and "offloads" in document and "stations" not in document:
        raise InputError("this is a plan, not a case; give the file that has the stations and the demands")
    spelt = with_one_spelling(document)
    with suppress(AttributeError, KeyError, TypeError):  # what is amiss is named by the checks that follow
        if any("position_m3" not in one for one in spelt["stations"]) and any(
            "bore_mm" in s for s in spelt["segments"]
        ):
            place_stations(spelt["stations"], spelt["segments"], ("name", "from", "to"))
    if isinstance(spelt, dict) and spelt.get("batch_sizes") and spelt.get("injections") is None:
        spelt["injections"] = []
    case = from_document(Case, spelt)
    if case.starts_at is not None:
        _check_start(case.starts_at, document["starts_at"])
    if case.time_zone is not None:
        with naming("time_zone"):
            find_zone(case.time_zone)
    check_case(case)
    _check_families(case)
    return case


def case_to_dict(case: Case) -> dict[str, Any]:
    """The case as its file holds it, without the optional fields that it does not use."""
    document = to_document(case, exclude_none=True)
    if case.starts_at is not None:
        document["starts_at"] = case.starts_at.isoformat()
    # Only a field that has a default is an attribute of the class. Other readers count on demands.
    unused = {key for key, value in document.items() if (value == [] or value is False) and hasattr(Case, key)}
    return {key: value for key, value in document.items() if key not in unused - {"demands"}}


def find_zone(name: str) -> ZoneInfo:
    """The IANA time zone of this name, or an `InputError` that suggests one."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        cities = {zone.rpartition("/")[2]: zone for zone in zones}
        guess = closest(name, zones) if "/" in name else cities.get(closest(name, cities, cutoff=0.75) or "")
        remedy = f"did you mean '{guess}'?" if guess else "give an IANA name such as 'Asia/Shanghai'"
        raise InputError(f"no time zone {quote(name)}; {remedy}") from None


def _check_start(starts_at: datetime, written: object) -> None:
    # Pydantic reads bare digits as seconds since 1970, but people mean a date by them.
    if starts_at.utcoffset() is None or ":" not in str(written):
        raise InputError(
            f'starts_at: {quote(written)} has no offset from UTC; write it like "2026-07-06T08:00:00+08:00"'
        )
    if starts_at.year not in YEARS:
        raise InputError(f"starts_at: {quote(written)} is not between {YEARS[0]} and {YEARS[-1]}; correct the year")


def _check_families(case: Case) -> None:
    first = first_spellings(product.family for product in case.products)
    for n, product in enumerate(case.products):
        if first[product.family] != product.family:
            raise InputError(
                f"products[{n}].family: {quote(product.family)} would be another family than "
                f"{quote(first[product.family])}; spell them alike, or give them clearly different names"
            )
