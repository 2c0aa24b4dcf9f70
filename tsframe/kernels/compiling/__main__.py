"""Compile the kernels named on the command line into the cache."""

import sys

from tsframe.kernels.compiling.compiler import compile_named

for name in sys.argv[1:]:
    compile_named(name)
