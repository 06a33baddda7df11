"""Name a file that is no table of ours by how it starts, since it is no use to blame its text."""

import re

from pmbvar.errors import DataError

_EXPORT = "Export its series as CSV or as a workbook."
_FORMATS = {
    rb"\x89HDF|CDF[\x01\x02\x05]": (
        "a NetCDF or HDF5 file, such as a saved fit, and not a table",
        "Name the file of data. A fit opens with pmbvar.load, or with 'pmbvar forecast FIT.nc'.",
    ),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"PAR1\x15|ARROW1\0": ("a Parquet or Arrow file", _EXPORT),
    rb"RD[ABX][23]\n|X\n\0\0\0": ("a file of R's", _EXPORT),
    rb"\$FL[23]": ("an SPSS file", _EXPORT),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _EXPORT),
    rb"New MicroTSP Workfile|EViews File": ("an EViews workfile", _EXPORT),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _EXPORT),
    rb"SQLite format 3\0": ("a database", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff": ("a picture", "Name the file of data."),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": (
        "an archive",
        "Unpack it, and name one of its files.",
    ),
}


def require_no_other_format(content: bytes) -> None:
    for start, (kind, remedy) in _FORMATS.items():
        if re.match(start, content):
            raise DataError(f"This is {kind}. {remedy}")
