"""The rewriter.

`rewriter` puts a guarded call to a site before each loop and expression that `grammar` accepts. At run time
the site plans the vector form from public facts alone (`loops`, `sums`), computes it (`graph`), and only then
writes (`memory`). If it declines or fails, nothing has changed, and the user's own code runs.
"""

from .decorator import optimize
from .rewriter import compile_optimized, explain

__all__ = ["compile_optimized", "explain", "optimize"]
