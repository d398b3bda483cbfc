"""Read angles from one file or several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import IO, Any

from bayescirc.core.errors import InputError, emit
from bayescirc.data.angles import Angles
from bayescirc.data.column import Hints
from bayescirc.io.columns import read_table
from bayescirc.io.components import first_column, read_components
from bayescirc.io.joined import open_tables


def read_angles(
    path: str | PathLike[str] | IO[Any] | Sequence[str | PathLike[str]],
    column: str | None = None,
    *,
    minus: str | None = None,
    components: Sequence[str] | None = None,
    sense: str | None = None,
    unit: str | float | None = None,
    missing: Any = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    time: str | Sequence[str] | None = None,
    date_order: str | None = None,
    east: str | None = None,
) -> Angles:
    """Read one column of a text, JSON lines, xlsx, Parquet or netCDF file.

    The layout, the encoding and the unit are worked out from the file, and printing the result
    tells what was found. Where the file is ambiguous, an error names the option that settles it.

    Parameters
    ----------
    path : path, open file or list of paths
        It may be compressed (gzip, bzip2, xz or zip). ``"-"`` is standard input. Several files are
        one record, whose columns are matched by name.
    column : str, optional
        The column's name (case, padding and a unit in brackets do not matter) or its position from
        1, as ``"#5"``. It is not needed if the file has only one.
    minus : str, optional
        A second column to subtract. The difference is wrapped to within half a period of 0.
    components : pair of str, optional
        In place of `column`, the columns of a flow's eastward and northward components.
    sense : {"from", "to"}, optional
        With `components`: the direction that the flow comes from (wind), or goes to (currents).
    unit : str or float, optional
        As for `fit`. By default it comes from the header, or else from the values.
    missing : float, str or list, optional
        Numbers or words that mean no data, beside the usual ones.
    sheet : str, optional
        The sheet of a workbook, the file in a zip archive, or one of several tables in a file.
    delimiter : str, optional
        One character, ``"tab"`` or ``"whitespace"``. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1252"``. By default it is detected.
    header_line : int, optional
        The line of the header, counting from 1, or 0 if there is none. By default it is detected.
    time : str or list of str, optional
        The column of timestamps or numbers, or the columns over which a timestamp is split.
    date_order : {"dmy", "mdy", "ymd"}, optional
        Needed only where no date tells the day from the month.
    east : {"E", "O"}, optional
        The letter for east. Needed only where no other compass point tells what O is.

    Returns
    -------
    Angles
        One value per data row, indexed by `time` or else from 0, with NaN where there is no angle.

    Examples
    --------
    >>> import io
    >>> bc.read_angles(io.StringIO("site;bearing\\na;N45E\\nb;SW\\nc;NA"), "bearing").values
    array([ 45., 225.,  nan])
    """
    for name in (column, minus):
        if name is not None and not isinstance(name, str):
            raise InputError(f'Give a column by name, or by position from 1 as "#5"; not {name!r}.')
    wanted = first_column(column, minus, components, sense)
    table = open_tables(
        path, wanted, sheet=sheet, delimiter=delimiter, encoding=encoding, header_line=header_line
    )
    hints = Hints.of(unit, missing, decimal=decimal, date_order=date_order, east=east)
    if components is None:
        angles, _ = read_table(table, hints, column, minus, time)
    else:
        angles, _ = read_components(table, hints, components, sense, time)
    emit(angles.warnings)
    return replace(angles, told=angles.warnings)
