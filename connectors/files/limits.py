"""How large a file may be. A year of 100 tags, each minute, is about 0.4 GB when wide and 2.5 GB when long."""

MEGABYTE = 10**6

TEXT_BYTES = 20_000 * MEGABYTE
LINE_CHARACTERS = 1_000_000
COLUMNS = 16_384  # as in Excel
SHEET_ROWS = 1_048_576  # as in Excel
SHEET_BYTES = 2_000 * MEGABYTE  # all sheets of a workbook, unpacked; they are read as a stream
WORKBOOK_PART_BYTES = 100 * MEGABYTE  # its texts, styles and so on, unpacked; they are held in memory
PACKING_RATIO = 100  # workbooks pack about 10 to 1, zip bombs 1,000 to 1
TEXT_PACKING_RATIO = 300  # a table of constant values packs about 100 to 1
PACKED_STRETCH_BYTES = 50 * MEGABYTE  # the ratio also holds for each such stretch, so that a bomb shows early
SMALL_BYTES = 10 * MEGABYTE  # up to this size, unpacked, no ratio holds
PACKING_DEPTH = 2  # as of a .gz in a .zip
ARCHIVE_MEMBERS = 10_000
PACKED_IN_MEMORY_BYTES = 500 * MEGABYTE  # a workbook, a Parquet file or an archive that is itself packed
PARQUET_CELLS_PER_BYTE = 300
CELL_CHARACTERS = 300  # of a workbook or a Parquet file, where one long text can stand in every cell; the rest is cut
EMPTY_CELLS, EMPTY_CELLS_PER_FILLED = 2_000_000, 300  # in a sheet, left of each row's last value
READINGS = 500_000_000  # of the wanted tags, in one file
TABLE_CELLS = 50_000_000  # in a plain table
LISTED_TAGS = 100_000  # names kept from one long table
