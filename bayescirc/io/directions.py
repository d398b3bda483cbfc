"""Read directions in space from a table, which may be one of MagIC's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, emit, listing
from bayescirc.core.messages import Message, either, warning
from bayescirc.data import notations
from bayescirc.data.column import Hints
from bayescirc.data.directions import Directions
from bayescirc.io.columns import read_text
from bayescirc.io.magic import MagicColumns, unusable_rows
from bayescirc.io.names import find_column
from bayescirc.io.notes import describe, table_warnings
from bayescirc.io.table import Table
from bayescirc.io.tables import open_table

# Columns that are searched for the side of a dip. Each is read whole, so more cost memory.
_MOST_COLUMNS_SEARCHED = 60
_SITE = ("site_lat", "site_lon")


def read_directions(
    path: str | PathLike[str] | IO[Any],
    *,
    where: Mapping[str, Any] | None = None,
    axes: bool | None = None,
    missing: Any = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    **columns: str,
) -> Directions:
    """Read directions in space from any file that `read_angles` reads.

    Every data row of the file is a row of the result. One without a direction is missing, and so is
    one that `where` leaves out. In a MagIC table, so are a repeat of a site's direction, a pole to
    a plane, and a row that is marked bad or not oriented, unless `where` names the mark's column.

    Parameters
    ----------
    path : path or open file
        As for `read_angles`.
    where : dict, optional
        Use only the rows with these values, such as ``{"dir_tilt_correction": 100}``.
    axes : bool, optional
        As for `Directions`.
    missing : float, str or list, optional
        Numbers or words that mean no data, beside the usual ones.
    sheet, delimiter, decimal, encoding : str, optional
        As for `read_angles`.
    header_line : int, optional
        As for `read_angles`.
    **columns : str
        The keywords of `Directions`, each naming a column. With ``dec`` and ``inc``, the columns
        ``site_lat`` and ``site_lon`` give the virtual geomagnetic poles instead.

    Returns
    -------
    Directions
        One direction per data row, with NaN where there is none.

    Examples
    --------
    >>> import io
    >>> bc.read_directions(io.StringIO("D,I\\n350,61\\n12,55"), dec="D", inc="I").inc
    array([61., 55.])
    """
    notations.notation_of(columns.keys() - {*_SITE})  # refuse bad keywords before reading
    for name in columns.values():
        if not isinstance(name, str):
            raise InputError(f'Give a column by name, or by position from 1 as "#5"; not {name!r}.')
    layout = {"sheet": sheet, "delimiter": delimiter, "encoding": encoding}
    table = open_table(path, next(iter(columns.values())), header_line=header_line, **layout)
    hints = Hints.of(None, missing, decimal=decimal)
    directions, _ = directions_in(table, columns, hints, where or {}, axes)
    emit(directions.warnings)
    directions.told = directions.warnings
    return directions


def directions_in(
    table: Table,
    columns: Mapping[str, str],
    hints: Hints,
    where: Mapping[str, Any],
    axes: bool | None,
    by: Sequence[str] = (),
) -> tuple[Directions, pd.DataFrame]:
    """Read directions from an open table.

    Also return the text of the columns `by`, whose groups will be fitted apart.
    """
    notation = notations.notation_of(columns.keys() - {*_SITE})
    first = table.columns[find_column(table.columns, columns[notation.names[0]])]
    magic = MagicColumns.among(table.columns, first)
    spare = _spare_columns(table, columns) if notation.names[0] == "strike" else []
    wanted_columns = [*columns.values(), *where, *by, *magic.names, *spare]
    texts, lines, is_total = read_text(table, wanted_columns)
    ids = [name for name in magic.ids if texts[name].notna().any()][:1]
    is_chosen = np.ones(len(texts), bool)
    for name, value in where.items():
        is_chosen &= _matches(texts[name], value)
    tokens = {str(token).upper() for token in hints.tokens}
    cells = {}
    for key, name in columns.items():
        cells[key] = texts[name].mask(texts[name].str.upper().isin(tokens))
    codes = np.array(hints.codes, float)

    def place(row: int) -> str:
        return f"row {row} (line {lines[row]} of {table.name})"

    chosen = {name: cells[name].where(is_chosen & ~is_total) for name in columns.keys() - {*_SITE}}
    frame = pd.DataFrame(notations.read(notation, chosen, codes, place), columns=notation.names)
    notes = [describe(table)]
    warnings = table_warnings(table)
    if is_total.any():
        text = f"Rows of totals or means are left out: lines {listing(lines[is_total])}."
        warnings.append(warning("rows_left_out", text))
    if where:
        wanted = listing(f"{name} = {value}" for name, value in where.items())
        notes.append(f"{(~is_chosen).sum():,} rows are left out, as they lack {wanted}.")
    dips_have_sides = "dip" in cells and cells["dip"].str.contains("[NSEWnsew]").any()
    if not dips_have_sides:
        header_names = {name: table.columns[int(name[1:]) - 1] for name in spare}
        warnings += _unused_sides(texts[spare].rename(columns=header_names))
    asked = {table.columns[find_column(table.columns, name)] for name in where}
    for name, reason, rows in unusable_rows(texts, magic):
        if name not in asked:
            warnings += _leave_out(frame, rows, f"{reason} ({name})", lines)
    keys = [_as_keys(texts[name]) for name in by]
    for name in magic.tilt:
        present = frame.notna().all(axis=1)
        _refuse_mixed_tilts(_as_keys(texts[name]), present, keys)
        if texts[name][present].notna().any():
            warnings += _leave_out(frame, texts[name].isna(), f"have no {name}", lines)
    if ids:
        repeat_notes, repeat_warnings = _leave_out_repeats(frame, texts[ids[0]], keys, magic)
        notes += repeat_notes
        warnings += repeat_warnings
    names = {key: table.columns[find_column(table.columns, columns[key])] for key in frame}
    directions = Directions(axes=axes, **{key: frame[key].rename(names[key]) for key in frame})
    directions.notes = tuple(notes)
    directions.warnings = (*warnings, *directions.warnings)
    directions = directions.beside(texts[ids])
    if columns.keys() & {*_SITE}:
        if not columns.keys() >= {*_SITE}:
            raise InputError("Poles need both site_lat and site_lon. Name the other column too.")
        position = []
        for key in _SITE:
            values = notations.numbers_of(key.removeprefix("site_"), cells[key], codes, place)[0]
            position.append(_of_each_site(values, texts[ids]))
        directions = directions.vgp(*position)
    return directions, texts[[*dict.fromkeys(by)]]


def _leave_out(frame: pd.DataFrame, rows: pd.Series, reason: str, lines: np.ndarray) -> list[str]:
    """Blank some rows in place, unless none would be left, and warn of either."""
    present = frame.notna().all(axis=1).to_numpy()
    marked = rows.to_numpy(bool) & present
    if not marked.any():
        return []
    if (marked == present).all():
        text = f"All the rows {reason}, so a fit of them is no mean direction. Check the table."
        return [warning("all_rows_unusable", text)]
    frame[marked] = np.nan
    text = f"{marked.sum():,} rows {reason}, and are left out: lines {listing(lines[marked])}."
    return [warning("rows_left_out", text)]


def _leave_out_repeats(
    frame: pd.DataFrame, ids: pd.Series, keys: list[pd.Series], magic: MagicColumns
) -> tuple[list[str], list[str]]:
    """Blank in place the rows that repeat a site's direction, and return notes and warnings.

    `ids` names each row's site, sample or specimen. Each group of `keys` is judged alone.
    """
    notes: list[str] = []
    warnings: list[str] = []
    sites = pd.concat([ids, *keys], axis=1, ignore_index=True)
    present = frame.notna().all(axis=1) & ids.notna()
    repeats = present & pd.concat([sites, frame], axis=1).duplicated()
    frame[repeats] = np.nan
    if repeats.any():
        notes.append(
            f"{repeats.sum():,} rows repeat the direction of their {ids.name}, and are left out."
        )
    kept = sites[present & ~repeats]
    with_several = kept.loc[kept.duplicated(), 0].unique()
    if len(with_several):
        component = magic.component[0] if magic.component else "dir_comp_name"
        warnings.append(
            warning(
                "several_directions",
                f"{ids.name} {listing(with_several)}: several directions each, which all count. "
                "If they are components, choose one, as in ",
                _where_option(component, "A"),
                ".",
            )
        )
    return notes, warnings


def _where_option(column: str, value: str | int) -> Message:
    """Word the option that selects the rows with one value in a column."""
    literal = f'"{value}"' if isinstance(value, str) else value
    return either(f'where={{"{column}": {literal}}}', f"--where {column}={value}")


def _spare_columns(table: Table, columns: Mapping[str, str]) -> list[str]:
    """Return the unused columns, as ``"#5"``, that could hold the sides of the dips."""
    if notations.DIP_SIDE in columns:
        return []
    used = {find_column(table.columns, name) for name in columns.values()}
    count = min(len(table.columns), _MOST_COLUMNS_SEARCHED)
    return [f"#{position + 1}" for position in range(count) if position not in used]


def _unused_sides(texts: pd.DataFrame) -> list[str]:
    """Warn of a column of compass letters beside strikes and dips that have none."""
    for name, cells in texts.items():
        sides = notations.sides_of(cells)
        if np.isfinite(sides).sum() > max(np.isinf(sides).sum(), len(sides) / 2):
            text = (
                f"{name} holds compass letters, which were not used: each strike was "
                "taken to follow the right-hand rule. If they are the sides to which the planes "
                f'dip, name the column too, as dip_side="{name}".'
            )
            return [warning("dip_side_unused", text)]
    return []


def _as_keys(text: pd.Series) -> pd.Series:
    """Strip zero decimals from whole numbers, since one table may write both 100 and 100.0."""
    return text.str.replace(r"^(-?\d+)[.,]0*$", r"\1", regex=True)


def _matches(text: pd.Series, wanted: Any) -> np.ndarray:
    """Return a mask of the cells with the wanted value or values. Raise if there is none."""
    values = _as_keys(pd.Series(np.ravel(wanted), dtype="string"))
    found = _as_keys(text).isin(values)
    if not found.any():
        known = listing(_as_keys(text).dropna().unique())
        raise InputError(f"No row has {text.name} = {listing(values)}. It holds {known}.")
    return found.to_numpy()


def _refuse_mixed_tilts(tilts: pd.Series, present: pd.Series, keys: list[pd.Series]) -> None:
    """Raise `InputError` if any group has directions at several tilt corrections."""
    used = tilts[present]
    groups = [key[present] for key in keys] if keys else np.zeros(len(used))
    if used.groupby(groups).nunique().max() > 1:
        raise InputError(
            f"The directions are at several tilt corrections ({listing(used.dropna().unique())}), "
            "which must not be pooled. Choose one, as in ",
            _where_option(str(tilts.name), 100),
            ": 0 is geographic, and 100 is corrected in full.",
        )


def _of_each_site(values: np.ndarray, ids: pd.DataFrame) -> np.ndarray:
    """Fill missing values from their site's other rows. MagIC may give a position only once."""
    if not ids.shape[1]:
        return values
    series = pd.Series(values)
    return series.fillna(series.groupby(ids.iloc[:, 0]).transform("first")).to_numpy()
