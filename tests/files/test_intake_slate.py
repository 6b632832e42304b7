"""Batch sizes and neighbours as people type them."""

from dataclasses import replace

import pytest

from sched_core import Neighbours
from sched_io.files import case_from_dict, case_to_dict
from sched_io.files.inputs_workbook import write_inputs_workbook
from sched_run.inputs.changes import changed
from sched_run.inputs.convert import inputs_from_case
from tests.files.helpers import SUMMER, edit, read, refusal, rows, save
from tests.files.test_newer import workbook
from tests.samples import sample

LINE = sample("coastal")
PAIRS = {("premium", "regular"): 200, ("premium", "jet"): "forbidden", ("regular", "jet"): 1500}


def pairs(found):
    return {(row["first"], row["second"]): "forbidden" if row.get("forbidden") else row.get("cost") for row in found}


def neighbours(folder, content, name=None, **options):
    intake = read(save(folder, content, name), replace(LINE, interfaces=()), "coastal", **options)
    assert list(intake.tables) == ["interfaces"]
    return pairs(rows(intake, "interfaces")), " ".join(intake.notes)


@pytest.mark.parametrize(
    ("text", "m3"),
    [
        ("product,min_m3,max_m3\njet,1000,5000", 1),
        ("Grade;Least;Greatest\nJET;1.000,0;5.000,0", 1),
        ("Product,Largest batch (m³),Smallest batch (m³)\njet,5000,1000", 1),
        ("Product,Minimum batch size (bbl),Maximum batch size (bbl)\njet,1000,5000", 0.158987295),
        ("Batch sizes in barrels\nProduct,Family,Min,Max\njet,distillate,1000,5000", 0.158987295),
    ],
)
def test_batch_sizes(tmp_path, text, m3):
    [row] = rows(read(save(tmp_path, text, "batch sizes.csv"), LINE, "coastal"), "batch_sizes")
    assert row == {"product": "jet", "min_m3": pytest.approx(1000 * m3), "max_m3": pytest.approx(5000 * m3)}


def test_sizes_beside_the_products_do_not_take_their_place(tmp_path):
    intake = read(save(tmp_path, "Product,Family,Min batch,Max batch\njet,distillate,1,2"), LINE, "coastal")
    assert (list(intake.tables), "not read: the columns 'Min batch'" in intake.notes[0]) == (["products"], True)


@pytest.mark.parametrize(
    "content",
    [
        "first,second,cost,forbidden\npremium,regular,200,NULL\npremium,jet,n/a,x\nregular,jet,1500,no",
        'From,To,Cost (EUR)\nPremium,Regular,€200\nPremium,Jet,never\nRegular,Jet,"1,500 EUR"',
        "Product A,Product B,Allowed,Interface cost\npremium,regular,yes,200\npremium,jet,no,-\nregular,jet,1,1500",
        "Leading,Trailing,Status,Cost\npremium,regular,ok,200\npremium,jet,Forbidden,\nregular,jet,,1500",
        ",premium,regular,jet\npremium,-,200,X\nregular,200,-,1500\njet,X,1500,-",
        "Interfaces\n\nFrom \\ To;premium;regular;jet\npremium;x;$200;not allowed\nregular;;0;1 500\njet;;;\n\nx: no",
        "To \\ From,premium,regular\nregular,200,\njet,no,1500",
        [[None, None, "From"], [None, None, "premium", "regular"], ["To", "regular", 200], [None, "jet", "✗", 1500]],
    ],
)
def test_neighbours_as_rows_or_as_a_matrix(tmp_path, content):
    assert neighbours(tmp_path, content)[0] == PAIRS


@pytest.mark.parametrize(
    ("corner", "ahead"), [("", "diesel"), ("From/To", "diesel"), ("To/From", "jet"), ("To → From ↓", "diesel")]
)
def test_each_order_may_have_its_own_cell(tmp_path, corner, ahead):
    found, notes = neighbours(tmp_path, f"{corner},diesel,jet,regular\ndiesel,,400,900\njet,never,,")
    behind = "jet" if ahead == "diesel" else "diesel"
    assert (found[ahead, behind], found[behind, ahead], len(found)) == (400, "forbidden", 3)
    assert f"'400' was read as {ahead} followed by {behind}" in notes
    assert "diesel and regular have one cell filled in, so it holds for both orders" in notes


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (",diesel,jet\ndiesel,,1\njet,0,", "0 and 1 may be costs, or say yes and no"),
        ("Allowed neighbours\n,diesel,jet\ndiesel,,x", "'x' may mean allowed or forbidden here"),
        ("Forbidden neighbours\n,diesel,jet,regular\ndiesel,,yes,no", "'yes' may mean allowed or forbidden here"),
        (",diesel,jet,regular\ndiesel,,ok,", "'ok' leaves the blanks in doubt"),
        ("Interface volume (m3)\n,diesel,jet\ndiesel,,40", "by its title the figures are in m3"),
        ("Cost per m3\n,diesel,jet\ndiesel,,40", "costs for each unit of volume"),
        (",diesel,jet\ndiesel,,n/a", "row 2: 'n/a' under 'jet' is not clear"),
        (",diesel,jet\ndiesel,,-40", "row 2: jet '-40' is negative"),
        (",diesel,jet,kerosene\ndiesel,,40,x", "row 1: no product 'kerosene'"),
        (",diesel,jet\ndiesel,,40\nkerosene,x,", "row 3: no product 'kerosene'"),
        (",diesel,jet\ndiesel,,40\ndiesel,,50", "row 3: first 'diesel' and second 'jet' came before, in row 2"),
        (",diesel,jet\ndiesel,-,\njet,,-", "the matrix is empty"),
        ("From,To,Cost,Remark\ndiesel,jet,40,forbidden", "'forbidden' in a column that is not read"),
        ("From,To,Cost,Allowed\ndiesel,jet,never,yes", "both that the pair is allowed and that it is forbidden"),
        ("From,To,Allowed\ndiesel,jet,x", "'x' under 'Allowed' is not clear"),
        ("From,To,Cost ($/gal)\ndiesel,jet,4", "is not the cost of one whole interface"),
        ("From,To,Cost (EUR/m3)\ndiesel,jet,4", "as a table of interfaces it lacks cost"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, text, phrase):
    assert phrase in refusal(save(tmp_path, text), LINE, "coastal")


def test_a_merged_row_takes_the_place_of_the_pair_whichever_is_first(tmp_path):
    def merged(case, text):
        intake = read(save(tmp_path, text), case, "coastal")
        return pairs(changed(inputs_from_case(case), intake.edit(merge=True)).rows("interfaces"))

    case = replace(LINE, interfaces=(Neighbours("diesel", "jet", 400), Neighbours("regular", "jet", forbidden=True)))
    found = merged(case, "From,To,Cost\njet,diesel,never\nregular,jet,70")
    assert found == {("diesel", "jet"): "forbidden", ("regular", "jet"): 70}
    case = replace(LINE, interfaces=(Neighbours("diesel", "jet", 400), Neighbours("jet", "diesel", 100)))
    assert merged(case, "From,To,Cost\njet,diesel,5") == {("diesel", "jet"): 400, ("jet", "diesel"): 5}
    assert merged(case, ",diesel,jet\ndiesel,,5\njet,5,") == {("diesel", "jet"): 5, ("jet", "diesel"): 5}


def test_a_whole_line_may_have_a_matrix_and_no_injections(tmp_path):
    def change(book):
        del book["Injections"]
        for title, corner, figure in ("Neighbours", None, 400), ("Interface lengths", "m3", 35):
            sheet = book.create_sheet(title)
            sheet.append([corner, "diesel", "jet"])
            sheet.append(["diesel", None, figure])

    path = tmp_path / "line.xlsx"
    write_inputs_workbook(replace(LINE, interfaces=()), path)
    intake = read(edit(path, change), None, None)
    assert (intake.whole_line, pairs(rows(intake, "interfaces"))) == (True, {("diesel", "jet"): 400})
    assert any("'Interface lengths': not read" in note for note in intake.notes)
    write_inputs_workbook(replace(LINE, batch_sizes=()), path)
    assert "no rows of injections, and no batch sizes" in refusal(path, None, None)


def test_a_case_file_has_the_lists_only_if_it_uses_them():
    assert not {"batch_sizes", "interfaces", "batch_step_m3", "notice_h"} & case_to_dict(SUMMER).keys()
    document = case_to_dict(LINE)
    assert document.pop("injections") == []
    assert case_from_dict(document) == LINE


SIZES = [["Product", "Min batch (m3)", "Max batch (m3)"], ["petrol", 1000, 4000], ["diesel", 1000, 4000]]


@pytest.mark.parametrize(
    ("sheet", "cells", "told"),
    [
        ("Batch sizes", SIZES, "read, unlike in earlier releases: the sheet 'Batch sizes'"),
        ("Batch sizes", [*SIZES[:2], ["diesel", 5000, 4000]], "the line would be blocked: batch_sizes, diesel"),
        ("Interfaces", [[None, "petrol", "diesel"], ["petrol", None, 70]], "read, unlike in earlier releases"),
        ("Interfaces", [[None, "petrol", "diesel"], ["petrol", None, "cut"]], "'cut' under 'diesel' is not clear"),
    ],
)
def test_a_sheet_that_a_release_ignored_is_read_only_if_it_does_no_harm(tmp_path, sheet, cells, told):
    intake = read(workbook(tmp_path, {sheet: cells}), None, "hand")
    assert told in " ".join(intake.notes)
    assert bool(rows(intake, "batch_sizes") + rows(intake, "interfaces")) == told.startswith("read")
