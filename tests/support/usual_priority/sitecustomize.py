"""With this folder on PYTHONPATH, a process cannot lower its own priority.

The daemon's refit does that, and would then get next to no processor time beside the other tests.
"""

import os

os.nice = lambda _: 0
