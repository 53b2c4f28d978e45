"""The limits on a file, and the sizes that bound the memory needed to read it."""

#: The library's limits on any array or row, and on a large array.
MAX_AXES, MAX_ELEMENTS, MAX_LARGE_ELEMENTS = 32, 2**28, 2**40

MAX_COLUMNS = 2**16
MAX_ROW_CHARACTERS = 2**22
MAX_NAME_CHARACTERS = 256
MAX_SHEET_ROWS = 2**20
#: A workbook's strings and styles are held in memory, unlike its sheets.
MAX_WORKBOOK_PART_BYTES = 2**28

#: The encoding, the separator and the header are worked out from this much of the start.
SAMPLE_BYTES = 2**18
SAMPLE_ROWS = 200

#: The most of a text file's numbers that an upload holds, to save parsing them again.
MAX_KEPT_BYTES = 2**28

BLOCK_CELLS = 2**16
BLOCK_CHARACTERS = 2**23
#: A smaller text file is read before pyarrow would be loaded, and a wider one is no faster with it.
MIN_ARROW_BYTES, MAX_ARROW_COLUMNS = 2**22, 2**12
