"""What may be wrong with a table that can be read as a census: a second population, or a slip of units."""

import re

import numpy as np

from ..._base.inputs import Floats
from .cell_values import Column, looks_numeric
from .census_rows import ERROR_IN_ANIMALS, LARGEST_LOG_ERROR
from .data_table import DataTable

_PLACES = {"site", "plot", "station", "location", "locality", "colony", "area", "region", "island", "lake", "stock"}
_PLACES |= {"species", "taxon", "replicate", "treatment", "transect", "route", "herd", "subpopulation"}
_APART = 2.0  # labels mark populations if counts move so many times more from one label to another than within one
#: Times that pack a year and a part of it into one number, and the most parts that a year may have.
_PACKED = {r"(\d{4})(\d)": 4, r"(\d{4})(\d\d)": 53, r"(\d{4})(\d{3})": 366, r"(\d{4})[.,](\d\d?)": 12}


def require_even_scale(time: Column) -> None:
    """Refuse times such as 200152 and 200201, or 2001.12 and 2002.01, between which the numbers leap."""
    for pattern, most in _PACKED.items():
        if not all(found := [re.fullmatch(pattern, cell) for cell in time.cells]):
            continue
        years = np.array([int(each[1]) for each in found if each])
        parts = np.array([int(each[2].ljust(2, "0") if most == 12 else each[2]) for each in found if each])
        is_packed = 1800 <= years.min() < years.max() < 2100 and parts.min() > 0 and parts.max() <= most
        if is_packed and len(set(parts)) > 2:
            raise time.refuse(
                int((years != years[0]).argmax()),
                "the times look like a year and a part of it in one number, which leaps at each new year; write them "
                "as dates, such as 2001-12, or as years with a true fraction",
            )


def _separates(labels: np.ndarray, sizes: Floats) -> bool:
    """Whether counts in the order of time leap from one label to the next, as those of two sites in turn do."""
    moves, changes = np.abs(np.diff(sizes)), labels[1:] != labels[:-1]
    within = np.concatenate([np.abs(np.diff(sizes[labels == label])) for label in set(labels)])
    return bool(changes.sum() > 2 * len(set(labels)) - 2 and moves[changes].mean() > _APART * within.mean())


def several_populations(table: DataTable, unused: list[int], times: Floats, sizes: Floats) -> list[str]:
    """A sentence on each unused column whose labels seem to mark several populations."""
    rows, said = np.flatnonzero(~np.isnan(sizes))[np.argsort(times[~np.isnan(sizes)], kind="stable")], []
    for index in unused:
        labels = np.array(table.cells(index))[rows]
        if not 1 < len(set(labels)) <= min(len(labels) / 2, 50):
            continue
        is_text = not all(map(looks_numeric, set(labels)))
        side_by_side = is_text and len(set(times[rows])) < len(rows) == len(set(zip(times[rows], labels, strict=True)))
        if side_by_side or _PLACES & set(table.keys[index].split("_")) or _separates(labels, sizes[rows]):
            said.append(f"all rows are taken as counts of one population, but column {table.labels[index]} has several")
    return said


def error_in_animals(errors: Floats, sizes: Floats) -> list[str]:
    """A sentence, if the errors of positive counts are too large to be those of logarithms."""
    counted = ~np.isnan(sizes)
    if counted.any() and sizes[counted].min() >= 0 and (largest := errors[counted].max()) > LARGEST_LOG_ERROR:
        return [ERROR_IN_ANIMALS.format(largest)]
    return []
