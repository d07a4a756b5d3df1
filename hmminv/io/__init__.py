"""Read logs of beliefs from files, and store what was recovered from them."""

from .._input.table import BeliefTable
from ._beliefs import READ_AS as READ_AS, opened as opened, read_beliefs, read_table as read_table
from ._cells import is_number as is_number
from ._files import is_file as is_file, name_of as name_of, replacing as replacing
from ._frames import with_index as with_index
from ._grid import Grid as Grid, Options as Options, listed as listed
from ._results import load_model, load_result, save_result
from ._sequences import arrange as arrange, arrange_any as arrange_any
from ._stream import stream_rows as stream_rows

# Other parts of hmminv also use the names that are imported with "as". They are not public.
__all__ = ["BeliefTable", "load_model", "load_result", "read_beliefs", "save_result"]
